"""config, rekey and console as an operator types them."""

import os
import pty
import random
import subprocess
import termios

from frames import sign_poll
from isolation import isolated
from rig import FARWIRE, LOOPBACK, PATIENCE_S, RigTest, free_port, wait_until
from test_rfc2217 import PySerial


class RemoteTest(RigTest):
    def setUp(self):
        super().setUp()
        self.line = self.path("mdu")
        self.centre, self.site = self.line.centre, self.line.site
        self.site.set("peer centre", manage="configure")

    def ok(self, relay, *words, **options):
        result = relay.command(*words, **options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def fails(self, relay, status, reason, *words):
        result = relay.command(*words)
        self.assertEqual((result.returncode, result.stdout), (status, ""), result.stderr)
        self.assertIn(reason, result.stderr)

    def run_as_stored(self, relay):
        """After a power cut, without writing its file anew."""
        relay.kill()
        relay.save = lambda: None
        relay.start()


class Config(RemoteTest):
    def test_a_far_change_reaches_the_file_and_both_logs(self):
        self.start()
        self.ok(self.centre, "config", "--at", "site", "set", "port.bus.serial=1200 8N2")
        self.assertIn("serial = 1200 8N2", self.site.conf.read_text())
        for relay in self.relays:
            relay.wait_for_log("port.bus.serial=1200 8N2")
        shown = self.ok(self.centre, "config", "--at", "site", "show", "port.bus.serial", "node.id")
        self.assertEqual(shown, "node.id=2\nport.bus.serial=1200 8N2\n")
        self.line.poll(*sign_poll())
        self.ok(self.centre, "config", "--at", "site", "reset")
        self.assertNotIn("serial", self.site.conf.read_text())

    def test_a_change_that_cuts_the_link_is_undone(self):
        self.start()
        before = self.site.conf.read_text()
        self.fails(self.centre, 1, "has undone", "config", "--at", "site", "--confirm-within", "1s",
                   "set", f"peer.centre.endpoint={LOOPBACK}:{free_port()}")
        self.assertEqual(self.site.conf.read_text(), before)
        self.line.poll(*sign_poll())

    @isolated
    def test_a_remembered_address_does_not_vouch_for_a_wrong_name(self):
        self.start()
        wait_until(self.site.state_path.exists, "the site to note the centre's address")
        for edit in ("set", "peer.centre.endpoint=centre.invalid:8881"), \
                ("unset", "peer.centre.endpoint"):
            self.fails(self.centre, 1, "has undone", "config", "--at", "site", "--confirm-within",
                       "1s", *edit)

    def test_it_works_here_whether_the_relay_runs_or_not(self):
        self.site.save()
        self.ok(self.site, "config", "set", "port.bus.debug=1")
        self.assertIn("port.bus.debug=1", self.ok(self.site, "config", "show"))
        self.site.save = lambda: None
        self.start()
        self.ok(self.site, "config", "set", "peer.centre.manage=yes")
        self.fails(self.centre, 1, "manage = configure", "config", "--at", "site", "show")
        self.assertNotIn(self.site.sections["peer centre"]["key"],
                         self.ok(self.site, "config", "show"))

    def test_a_long_list_crosses_whole(self):
        route = ",".join(str(address) for address in range(1, 2000, 2)) + " site"
        self.centre.set("port bus", protocol="umb", route=route)
        self.start()
        shown = self.ok(self.centre, "config", "show", "port.bus.route")
        self.assertEqual(shown, f"port.bus.route={route}\n")

    def test_mistakes_are_named(self):
        self.start()
        for reason, *words in (("quote a value", "set", "port.bus.serial=9600", "8E1"),
                               ("did you mean", "set", "port.bus.serail=9600"),
                               ("only at the relay itself", "set", "node.on-event=notify"),
                               ("needs a setting", "unset"), ("expected show", "list")):
            self.fails(self.centre, 2, reason, "config", "--at", "site", *words)

    def test_nothing_is_changed_through_a_repeater(self):
        far = self.relay("far")
        self.pair(self.site, far)
        self.site.set("node", repeater="yes")
        self.site.set("peer centre", link="wan")
        self.centre.set("peer far", id=far.id, via="site")
        far.set("peer centre", id=self.centre.id, via="site", manage="configure")
        for relay in self.relays:
            relay.start()
        for words in ("config", "--at", "far", "show"), ("rekey", "far"), \
                ("console", "--at", "far", "bus"):
            self.fails(self.centre, 1, "refused through a repeater", *words)


class Rekey(RemoteTest):
    def test_all_keys_are_replaced_and_a_refusal_stops_no_other(self):
        other = self.relay("other")
        self.pair(self.centre, other)
        old = self.site.sections["peer centre"]["key"]
        self.centre.sections["peer site"] = self.centre.sections.pop("peer site")  # now last
        self.start()
        result = self.centre.command("rekey", "--all")
        self.assertEqual(result.returncode, 1)
        self.assertIn("1 of 2 keys replaced", result.stdout)
        self.assertIn("other refuses", result.stderr)
        for file in self.folder.glob("*.conf*"):
            self.assertNotIn(old.encode(), file.read_bytes())
        self.run_as_stored(self.centre)
        self.run_as_stored(self.site)
        self.site.wait_for("peers")
        self.line.poll(*sign_poll())


class Console(RemoteTest):
    def console(self, *words, **options):
        process = self.spawn(FARWIRE, "console", "-c", self.centre.conf, "--at", "site", "bus",
                             *words, stderr=subprocess.PIPE, **options)
        self.assertIn(b"is yours", process.stderr.readline())
        return process

    def test_a_terminal_is_raw_until_the_escape_key(self):
        self.start()
        near, far = pty.openpty()
        self.addCleanup(os.close, far)
        keyboard, mode = self.end(near), termios.tcgetattr(far)
        console = self.console("--serial", "300 8N1", stdin=far, stdout=far)
        wait_until(lambda: termios.tcgetattr(far) != mode, "raw mode")
        keyboard.send(b"& 1 \x03\r")
        self.line.slave.expect(b"& 1 \x03\r")
        self.line.slave.send(b"$ 1\r")
        keyboard.expect(b"$ 1\r")
        self.assertRegex(self.site.command("status").stdout, r"lent to \S+ at centre")
        keyboard.send(b"\x1d")
        self.assertEqual(console.wait(PATIENCE_S), 0)
        self.assertEqual(termios.tcgetattr(far), mode)
        self.site.wait_for_log("is back from")
        self.line.poll(*sign_poll())

    def test_a_file_is_sent_whole_and_the_reply_awaited(self):
        self.start()
        firmware = random.Random(1).randbytes(200000)
        (self.folder / "firmware").write_bytes(firmware)
        with open(self.folder / "firmware") as file:
            console = self.console(stdin=file, stdout=subprocess.PIPE)
        self.line.slave.expect(firmware, 3 * PATIENCE_S)
        self.line.slave.send(b"OK")
        self.assertEqual(console.stdout.read(), b"OK")
        self.assertEqual(console.wait(), 0)

    def test_a_virtual_port_goes_with_a_killed_console(self):
        self.start()
        path = self.folder / "tool"
        console = self.console("--device", f"pty:{path}")
        wait_until(path.exists, "the virtual port")
        tool = self.end(os.open(path, os.O_RDWR | os.O_NOCTTY))
        tool.send(b"\0\xff")
        self.line.slave.expect(b"\0\xff")
        self.line.slave.send(bytes(range(256)))
        tool.expect(bytes(range(256)))
        console.kill()
        self.site.wait_for_log("is back from")
        self.line.poll(*sign_poll())

    def test_an_rfc_2217_client_crosses_between_its_commands(self):
        self.start()
        number = free_port()
        console = self.console("--device", f"rfc2217-listen:{LOOPBACK}:{number}")
        self.assertIn(b"The port is at", console.stderr.readline())
        client = PySerial(number)
        self.addCleanup(client.close)
        client.run("port.write(b'\\xffa'); port.baudrate = 300; port.send_break(0.01); "
                   "port.write(b'b')")
        self.line.slave.expect(b"\xffab")
        self.line.slave.send(b"\xff")
        self.assertEqual(client.run("said = port.read(1).hex()"), "ff")

    def test_a_device_that_cannot_open_gives_the_port_back(self):
        self.start()
        self.fails(self.centre, 1, "nowhere", "console", "--at", "site", "bus", "--device",
                   self.folder / "nowhere")
        self.site.wait_for_log("is back from")
        self.fails(self.centre, 2, 'did you mean "bus"', "console", "--at", "site", "buss")
