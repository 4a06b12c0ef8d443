"""Polls between two relays whose modems are Dire Wolf instances, joined by their audio."""

import os
import subprocess
import time

from frames import mdu, sign_poll
from isolation import isolated
from rig import LOOPBACK, Background, RigTest, new_key, poll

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


class Air(Background):
    """Plays each modem's sound to the other in real time. One that is sending hears nothing."""

    def __init__(self, modems):
        self.modems, self.next_tick = modems, time.monotonic()
        super().__init__(self.tick)

    def tick(self):
        sounds = [modem.sound() for modem in self.modems]
        for modem, own, other in zip(self.modems, sounds, reversed(sounds)):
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
