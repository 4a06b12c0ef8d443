"""Real relays on mock modems: the signal in both directions, and what status makes of trouble."""

import os
import select
import signal
import struct
import subprocess
import time

from equipment import Modems
from frames import sign_poll
from rig import FARWIRE, Background, RigTest, farwire, new_key, poll, wait_until

FEND, FESC = b"\xc0", b"\xdb"
LORA = {"lora": "SF7 500kHz 4/5", "frequency": "869.525MHz", "power": "14dBm"}


def kiss(command, body):
    body = body.replace(FESC, FESC + b"\xdd").replace(FEND, FESC + b"\xdc")
    return FEND + bytes([command]) + body + FEND


class RNodes(Background):
    """Two RNodes in range of each other. Each hears the other at its own level, in dBm."""

    def __init__(self, wires):
        self.wires, self.levels, self.most_dbm = wires, [-97, -80], 17
        self.settings = {}, {}
        super().__init__(self.step)

    def step(self):
        select.select([wire.fd for wire in self.wires], [], [], 0.02)
        for end, wire in enumerate(self.wires):
            wire.listen(0)
            *frames, wire.received = wire.received.split(FEND)
            for frame in filter(None, frames):
                body = frame[1:].replace(FESC + b"\xdc", FEND).replace(FESC + b"\xdd", FESC)
                self.obey(end, frame[0], body)

    def obey(self, end, command, body):
        if command == 0 and self.settings[0] == self.settings[1]:
            level = kiss(0x23, bytes([157 + self.levels[1 - end]])) + kiss(0x24, b"\xf6")
            self.wires[1 - end].send(level + kiss(0, body))
        elif command == 8:
            self.wires[end].send(kiss(8, b"\x46"))
        elif command:
            body = bytes([min(body[0], self.most_dbm)]) if command == 3 else body
            self.settings[end][command] = body
            self.wires[end].send(kiss(command, body))


class ModemTest(RigTest):
    def make_line(self, **keys):
        self.centre, self.site, key = self.relay("centre"), self.relay("site"), new_key()
        self.wires = [self.wire(f"{relay.name}-radio") for relay in self.relays]
        for relay, peer, wire in zip(self.relays, self.relays[::-1], self.wires):
            relay.set("link air", radio=wire.path, **keys)
            relay.set(f"peer {peer.name}", id=peer.id, key=key)
        self.master = self.port(self.centre, "mdu", "master", route="* site")
        self.slave = self.port(self.site, "mdu", "slave")

    def wait_for_hint(self, relay, text):
        wait_until(lambda: text in relay.command("status").stdout, f"{text!r} in the status")


class Signal(ModemTest):
    def setUp(self):
        super().setUp()
        self.make_line(modem="rnode", **LORA)
        self.modems = self.background(RNodes(self.wires))

    def test_ping_shows_the_latest_level_in_both_directions(self):
        self.start()
        self.assertEqual(self.modems.settings[0][1], struct.pack(">I", 869525000))
        poll(self.master, self.slave, *sign_poll())
        self.modems.levels = [-96, -81]
        said = self.centre.command("ping", "--count", 1, "--timeout", "20s", "site").stdout
        self.assertIn("here -96 dBm (SNR -2.5 dB), there -81 dBm (SNR -2.5 dB)", said)
        self.assertIn("signal there: min/avg/max -81/-81/-81 dBm", said)

    def test_watching_goes_on_and_marks_each_new_best(self):
        self.start()
        ping = self.spawn(FARWIRE, "ping", "-c", self.site.conf, "--watch", "centre",
                          stdout=subprocess.PIPE)
        screen = self.end(os.dup(ping.stdout.fileno()))
        screen.expect_text("here [##########..........]  -80 dBm ")
        self.modems.levels[1] = -71
        screen.expect_text("here [############........]  -71 dBm*")
        ping.send_signal(signal.SIGINT)
        screen.expect_text("signal here: min/avg/max -80/")
        self.assertEqual(ping.wait(), 0)

    def test_a_refused_power_is_named(self):
        self.modems.most_dbm = 10
        self.start()
        self.wait_for_hint(self.centre, "the modem refuses `power`, and reports 10dBm")


class Diagnoses(ModemTest):
    def test_ends_with_different_framing_say_so(self):
        self.make_line(framing="kiss", air_rate=100000)
        self.site.set("link air", framing="stream")
        self.background(Modems(*self.wires))
        self.centre.start()
        self.site.start()
        self.wait_for_hint(self.site, "set `framing = kiss`")

    def test_ends_with_different_rates_say_so(self):
        self.make_line(framing="kiss", air_rate=19200)
        self.site.set("link air", air_rate=38400)
        self.background(Modems(*self.wires))
        self.start()
        poll(self.master, self.slave, *sign_poll())
        self.wait_for_hint(self.centre, "site reckons with 38400 bit/s")
        self.site.set("link air", air_rate=19200)
        self.site.reload()
        self.centre.command("ping", "--count", 2, "site")
        self.centre.wait_for_log("the ends' settings agree")

    def test_a_modem_that_is_slower_than_its_settings_is_measured(self):
        self.make_line(framing="kiss", air_rate=100000, serial="115200 8N1")

        def carry(source, sink):
            if source.listen(0.02):
                time.sleep(0.1)
                sink.send(source.take(patience_s=0))

        self.background(Background(lambda: carry(*self.wires), lambda: carry(*self.wires[::-1])))
        self.start()
        self.centre.command("ping", "--count", 4, "--interval", "0s", "site")
        self.wait_for_hint(self.centre, "longer than the settings say: raise `key-up`")


class Check(ModemTest):
    def check(self):
        self.centre.save()
        result = farwire("check", "-c", self.centre.conf)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result

    def test_the_duty_cycle_is_put_in_polls_an_hour(self):
        self.make_line(framing="kiss", lora="SF7 125kHz 4/5", duty_cycle="1%")
        self.assertIn("allows a centre 699 polls an hour", self.check().stdout)

    def test_a_poll_is_held_against_the_masters_timeout(self):
        self.make_line(modem="rnode", **{**LORA, "lora": "SF7 125kHz 4/5"})
        self.centre.set("port bus", protocol="umb")
        self.assertRegex(self.check().stdout, r"waits 5\d\d ms by default\n +too slow")
        self.centre.set("port bus", master_timeout="2s")
        self.assertRegex(self.check().stdout, "its master waits 2000 ms\n$")

    def test_slips_are_warned_of_and_their_like_is_not(self):
        self.make_line(framing="kiss")
        for keys, warning in [
                ({"device": "COM3"}, "as Windows would"), ({"device": r"\\.\com12"}, "Windows"),
                ({"device": "/home/me/com3"}, ""), ({"serial": "1920 8N1"}, "mean 19200?"),
                ({"serial": "96000 8N1"}, "mean 9600?"), ({"serial": "11520 8N1"}, "115200?"),
                ({"serial": "38600 8N1"}, "mean 38400?"), ({"serial": "14400 8N1"}, "")]:
            self.centre.set("port bus", **keys)
            said = self.check().stderr
            self.assertTrue(warning in said and bool(said) == bool(warning), f"{keys}: {said}")
