"""Relays whose modems are Dire Wolf instances, joined by their audio."""

import array
import os
import subprocess
import time

from frames import mdu, sign_poll
from isolation import isolated
from rig import LOOPBACK, Background, RigTest, new_key, poll, wait_until

SAMPLE_RATE, SAMPLE_SIZE, TICK_S = 48000, 2, 0.01
TICK_SIZE = int(SAMPLE_RATE * TICK_S) * SAMPLE_SIZE
PATIENCE_S = 60

ALSA_CONFIGURATION = 'pcm.air {{ type file; format raw; file "{fifo}"; slave.pcm {{ type null }} }}'
CONFIGURATION = """ADEVICE stdin air
ARATE {sample_rate}
CHANNEL 0
MYCALL N0CALL
MODEM {bit_rate}
TXDELAY 10
TXTAIL 2
SLOTTIME 1
PERSIST 255
AGWPORT 0
KISSPORT {port}
"""


class Modem:
    """It speaks into a FIFO, and listens on its standard input."""

    def __init__(self, test, port, bit_rate):
        self.port, home = port, test.folder / f"modem-{port}"
        home.mkdir()
        os.mkfifo(home / "audio")
        self.speaker = test.end(os.open(home / "audio", os.O_RDWR))
        (home / ".asoundrc").write_text(ALSA_CONFIGURATION.format(fifo=home / "audio"))
        (home / "direwolf.conf").write_text(
            CONFIGURATION.format(sample_rate=SAMPLE_RATE, bit_rate=bit_rate, port=port))
        self.log = home / "log"
        with self.log.open("w") as log:
            self.process = test.spawn("direwolf", "-t", 0, "-q", "hd", cwd=home, bufsize=0,
                                      env={**os.environ, "HOME": str(home)},
                                      stdin=subprocess.PIPE, stdout=log, stderr=log)

    def sound(self):
        """What it sends during one tick."""
        while self.speaker.listen(0):
            pass
        return self.speaker.take(min(TICK_SIZE, len(self.speaker.received) & ~1), 0)


def mix(sounds):
    sounds = [sound.ljust(TICK_SIZE, b"\0") for sound in sounds if sound]
    if len(sounds) < 2:
        return b"".join(sounds)
    tracks = [array.array("h", sound) for sound in sounds]
    return array.array("h", (sum(samples) // len(tracks) for samples in zip(*tracks))).tobytes()


class Air(Background):
    """Plays the centre's sound to its sites in real time, and the sum of theirs to the centre,
    which is the first. Sites do not hear each other, and a sending modem hears nothing."""

    def __init__(self, modems):
        self.modems, self.next_tick = modems, time.monotonic()
        super().__init__(self.tick)

    def tick(self):
        sounds = [modem.sound() for modem in self.modems]
        heard = [mix(sounds[1:])] + [sounds[0]] * len(sounds[1:])
        for modem, own, other in zip(self.modems, sounds, heard):
            modem.process.stdin.write((b"" if own else other).ljust(TICK_SIZE, b"\0"))
        self.next_tick += TICK_S
        time.sleep(max(0, self.next_tick - time.monotonic()))


class DireWolf(RigTest):
    def polls_cross(self, bit_rate, callsigns):
        modems = [Modem(self, port, bit_rate) for port in (8001, 8002)]
        self.background(Air(modems))
        centre, site, key = self.relay("centre"), self.relay("site"), new_key()
        for relay, peer, modem, callsign in zip(self.relays, (site, centre), modems, callsigns):
            relay.set("link air", radio=f"tcp:{LOOPBACK}:{modem.port}", framing="kiss",
                      air_rate=bit_rate, key_up="150ms", overhead=4, callsign=callsign)
            relay.set(f"peer {peer.name}", id=peer.id, key=key, link="air")
        master = self.port(centre, "mdu", "master", route="* site")
        slave = self.port(site, "mdu", "slave")
        self.start()
        poll(master, slave, mdu(1, bytes(range(256))), mdu(1, b"\xc0\xdb"), PATIENCE_S)
        began = time.monotonic()
        for number in range(10):
            poll(master, slave, *sign_poll(number), PATIENCE_S)
        poll_ms, peer = (time.monotonic() - began) * 100, centre.item("peers", "site")
        print(f"{poll_ms:.0f} ms a poll, {peer['retries']} retries", end=" ")
        return [modem.log.read_text(errors="replace") for modem in modems]

    @isolated
    def test_bare_packets_at_1200_bit_s(self):
        self.polls_cross(1200, [None, None])

    @isolated
    def test_ax25_frames_at_1200_bit_s(self):
        self.assertIn("N0CALL-2>", self.polls_cross(1200, ["N0CALL-1", "N0CALL-2"])[0])

    @isolated
    def test_bare_packets_at_9600_bit_s(self):
        self.polls_cross(9600, [None, None])

    @isolated
    def test_a_callsign_at_one_end_only_at_9600_bit_s(self):
        self.assertIn("N0CALL-1>", self.polls_cross(9600, ["N0CALL-1", None])[1])


class Crowd(RigTest):
    """Five hidden signs at 9600 bit/s, with the TNCs' parameters sent by the relays."""

    def star(self, **master_keys):
        """Returns the master's cable, and each sign's by its address."""
        modems = [Modem(self, port, 9600) for port in range(8001, 8007)]
        self.background(Air(modems))
        centre, sites = self.relay("centre"), {n: self.relay(f"sign{n}") for n in range(1, 6)}
        for relay, modem in zip(self.relays, modems):
            relay.set("link air", radio=f"tcp:{LOOPBACK}:{modem.port}", framing="kiss", modem="tnc",
                      air_rate=9600, txdelay="100ms", key_up="150ms", overhead=4)
        for site in sites.values():
            key = new_key()
            centre.set(f"peer {site.name}", id=site.id, key=key, link="air")
            site.set("peer centre", id=centre.id, key=key, link="air")
        routes = [f"{n} {site.name}" for n, site in sites.items()]
        master = self.port(centre, "mdu", "master", route=routes, **master_keys)
        signs = {n: self.port(site, "mdu", "slave", report_to="centre", mirror_commands="0x31")
                 for n, site in sites.items()}
        for relay in self.relays:
            relay.start()
        wait_until(lambda: self.is_settled(centre), "all to be enrolled", 3 * PATIENCE_S)
        return master, signs

    def is_settled(self, centre):
        before = centre.item("links", "air")["packets_out"]
        time.sleep(3)
        return (all(peer["state"] == "up" for peer in centre.status()["peers"])
                and centre.item("links", "air")["packets_out"] == before)

    @isolated
    def test_every_alarm_of_a_storm_arrives(self):
        master, signs = self.star()
        alarms = {n: mdu(n, b"\xb2" + os.urandom(20)) for n in signs}
        began = time.monotonic()
        for n, sign in signs.items():
            sign.send(alarms[n])
        got = master.take(sum(map(len, alarms.values())), PATIENCE_S)
        self.assertEqual([n for n in signs if alarms[n] not in got], [])
        print(f"all in {time.monotonic() - began:.1f} s", end=" ")

    @isolated
    def test_the_mirror_follows_every_change(self):
        master, signs = self.star(mirror="4s", mirror_max_age="40s", mirror_commands="0x31")
        slaves = {n: self.respond(sign, {}) for n, sign in signs.items()}

        def shows(n, reply):
            master.take(None, 0)
            master.send(mdu(n, b"\x31"))
            began = time.monotonic()
            return master.take(len(reply), 3) == reply and time.monotonic() - began < 0.15

        for value in range(3):
            began = time.monotonic()
            replies = {n: mdu(n, bytes([0xB1, value, n])) for n in signs}
            for n, slave in slaves.items():
                slave.replies = {mdu(n, b"\x31"): replies[n]}
            wait_until(lambda: all([shows(n, reply) for n, reply in replies.items()]),
                       "the mirror to answer with the new values", PATIENCE_S)
        print(f"all fresh {time.monotonic() - began:.1f} s after a change", end=" ")
