"""`status`, `debug`, `reload` and the control socket behind them."""

import json
import os
import socket
import stat

from frames import mdu, sign_poll, umb_read, umb_reading
from rig import FARWIRE, LOOPBACK, PATIENCE_S, RigTest, new_key, wait_until


def causes(relay, kind):
    return " ".join(cause for item in relay.status()[kind] for cause in item["likely_causes"])


class Status(RigTest):
    def test_counts_polls_and_drops(self):
        path = self.path("mdu", delay_s=0.01)
        self.start()
        for number in range(5):
            path.poll(*sign_poll(number, address=0x33))
        path.master.send(sign_poll()[0][:-1] + b"\0")
        wait_until(lambda: path.centre.item("ports", "bus")["drops"]["checksum"], "the drop")

        status = path.centre.status()
        (port,), (slave,), (peer,) = status["ports"], status["slaves"], status["peers"]
        self.assertEqual((port["frames_in"], port["frames_out"], port["noise_bytes"]), (5, 5, 11))
        self.assertEqual((slave["address"], slave["peer"]), (0x33, "site"))
        self.assertEqual((slave["polls"], slave["answers"], slave["timeouts"]), (5, 5, 0))
        self.assertGreaterEqual(min(slave["reply_ms"], peer["rtt_ms"]), 15)
        self.assertEqual(peer["frame_bytes"], 110)
        self.assertEqual(peer["bytes_saved"], 110 - peer["bytes_in"] - peer["bytes_out"])
        self.assertEqual(port["likely_causes"] + slave["likely_causes"] + peer["likely_causes"], [])

        text = path.centre.command("status").stdout
        for line in "peer site: up", "checksum 1", "5 polls, 5 answers, 0 timeouts", "round trip":
            self.assertIn(line, text)
        self.assertNotIn("\033", text)
        self.assertNotIn(path.centre.sections["peer site"]["key"], text + json.dumps(status))

    def expect_cause(self, relay, kind, words):
        wait_until(lambda: words in causes(relay, kind), f"{words!r} among the {kind}")
        self.assertIn(words, relay.command("status").stdout)

    def test_blames_the_baud_rate_for_noise(self):
        path = self.path("umb")
        self.start()
        path.slave.send(b"\xf8\x80\x78" * 20)
        self.expect_cause(path.site, "ports", "nothing but noise: check the baud rate")
        path.poll(umb_read(), umb_reading())
        self.assertEqual(causes(path.site, "ports"), "")

    def test_blames_the_keys_for_failing_handshakes(self):
        path = self.path("umb")
        path.site.set("peer centre", key=new_key())
        path.centre.start()
        path.site.start()
        self.expect_cause(path.centre, "peers", "the keys differ")
        self.expect_cause(path.site, "peers", "keys differ")

    def test_names_both_protocols_of_a_mismatch(self):
        path = self.path("umb")
        path.site.set("port bus", protocol="md30")
        self.start()
        path.master.send(umb_read())
        for relay in path.centre, path.site:
            self.expect_cause(relay, "peers", "md30")
            self.assertRegex(causes(relay, "peers"), "mismatch.*umb")
        self.expect_cause(path.centre, "slaves", "because site refuses the requests")

    def test_points_at_a_silent_slave(self):
        path = self.path("mdu")
        self.start()
        path.poll(*sign_poll(address=1))
        for _ in range(3):
            path.master.send(mdu(2, b"\x31"))
            path.slave.expect(mdu(2, b"\x31"))
        for relay in path.centre, path.site:
            self.expect_cause(relay, "slaves", "never answers")
            blamed = [each["address"] for each in relay.status()["slaves"] if each["likely_causes"]]
            self.assertEqual(blamed, [2])

    def test_points_at_late_replies(self):
        path = self.path("umb")
        self.start()
        path.master.send(umb_read(0x7001))
        path.slave.expect(umb_read(0x7001))
        path.master.send(umb_read(0x7002))
        path.slave.expect(umb_read(0x7002))
        path.slave.send(umb_reading(0x7001))
        self.expect_cause(path.centre, "slaves", "after the master's next request")
        path.slave.send(umb_reading(0x7002))
        path.master.expect(umb_reading(0x7002))
        path.poll(umb_read(0x7001), umb_reading(0x7001))
        self.assertEqual(causes(path.centre, "slaves"), "")

    def test_points_at_a_mirror_that_is_too_old(self):
        path = self.path("umb", delay_s=0.05)
        path.centre.set("port bus", mirror="10ms")
        self.respond(path.slave, {umb_read(): umb_reading()})
        self.start()
        for _ in range(6):
            path.master.send(umb_read())
            path.master.expect(umb_reading())
        self.expect_cause(path.centre, "slaves", 'raise "mirror-max-age"')

    def test_points_at_a_relay_that_is_no_repeater_and_claims_no_saving_behind_one(self):
        centre, hill, site = (self.relay(name) for name in ("centre", "hill", "site"))
        self.pair(centre, hill)
        self.pair(hill, site)
        for relay, peer in (centre, site), (site, centre):
            relay.set(f"peer {peer.name}", id=peer.id, via="hill")
        for relay in self.relays:
            relay.start()
        self.expect_cause(hill, "peers", 'set "repeater = yes"')
        hill.set("node", repeater="yes")
        hill.reload()
        self.assertEqual(causes(hill, "peers"), "")
        self.assertIsNone(centre.item("peers", "site")["bytes_saved"])

    def test_says_why_a_port_is_down(self):
        path = self.path("mdu")
        self.start()
        path.slave.unplug()
        self.expect_cause(path.site, "ports", str(path.slave.path))

    def test_a_remote_status_needs_leave_and_equals_the_local_one(self):
        path = self.path("mdu")
        path.site.set("peer centre", manage="yes")
        self.start()
        path.poll(*sign_poll())
        remote = json.loads(path.centre.command("status", "--json", "--at", "SITE").stdout)
        self.assertEqual((remote["node"], remote["ports"]), ("site", path.site.status()["ports"]))

        refused = path.site.command("status", "--at", "centre")
        self.assertEqual((refused.returncode, refused.stdout), (1, ""))
        self.assertIn("manage = yes", refused.stderr)
        mistyped = path.centre.command("status", "--at", "sits")
        self.assertEqual(mistyped.returncode, 2)
        self.assertIn('did you mean "site"', mistyped.stderr)

    def test_lists_every_peer_of_a_large_network(self):
        centre = self.relay("centre")
        centre.set("link wan", udp=f"{LOOPBACK}:{centre.udp_port}")
        for number in range(2, 2002):
            centre.set(f"peer site-{number}", id=number, key=new_key(), link="wan")
        centre.start()
        self.assertEqual([peer["id"] for peer in centre.status()["peers"]], list(range(2, 2002)))


class Overview(RigTest):
    def on_a_terminal(self, relay, *words):
        ours, theirs = os.openpty()
        process = self.spawn(FARWIRE, "status", "-c", relay.conf, *words, stdout=theirs,
                             env={**os.environ, "NO_COLOR": "1"})
        os.close(theirs)
        text = self.end(ours).take().decode()
        self.assertEqual(process.wait(PATIENCE_S), 0)
        return text.splitlines()

    def test_leads_with_what_is_wrong_and_gives_healthy_sites_a_line(self):
        centre = self.relay("centre")
        for number in range(9):
            self.pair(centre, self.relay(f"site-{number}"))
        self.start()
        check = centre.command("status", "--check")
        self.assertEqual((check.returncode, check.stdout.splitlines()[-1]),
                         (0, "nothing needs attention"))
        centre.set("peer absent", id=99, key=new_key(), link="wan")
        centre.reload()
        lines = self.on_a_terminal(centre)
        self.assertIn("9 of 10 peers up", lines[1])
        self.assertIn("! peer absent: it has never called", lines[4])
        self.assertEqual([sum("site-3" in line for line in lines), len(lines) < 24], [1, True])
        self.assertEqual(len(self.on_a_terminal(centre, "--all")),
                         len(centre.command("status").stdout.splitlines()))
        self.assertEqual(len(self.on_a_terminal(centre, "--summary")), 5)

        for words, status in ("", 1), ("--peer absent", 1), ("--peer SITE-3", 0), ("--peer x", 2):
            self.assertEqual(centre.command("status", "--check", *words.split()).returncode, status)
        for words, name in ("--summary", "absent"), ("--peer site-3", "site-3"):
            report = json.loads(centre.command("status", "--json", *words.split()).stdout)
            self.assertEqual([peer["name"] for peer in report["peers"]], [name])

    def test_both_ends_know_the_others_versions(self):
        path = self.path("mdu")
        self.start()
        for relay, peer in (path.centre, "site"), (path.site, "centre"):
            version = wait_until(lambda: relay.item("peers", peer)["version"], "the version")
            self.assertEqual(version, relay.status()["version"])
            item = relay.item("peers", peer)
            self.assertEqual((item["wire_version"], item["warnings"]), (2, []))
        path.centre.stop()
        path.centre.start()
        wait_until(lambda: path.centre.item("peers", "site")["version"], "the version again")


class Orders(RigTest):
    def test_debug_changes_the_level_here_and_at_a_peer(self):
        path = self.path("mdu")
        path.site.set("peer centre", manage="yes")
        self.start()
        self.assertEqual(path.centre.command("debug", "bus", 2).returncode, 0)
        self.assertEqual(path.centre.command("debug", "--at", "site", "bus", 1).returncode, 0)
        self.assertEqual([relay.item("ports", "bus")["debug"] for relay in self.relays], [2, 1])
        path.site.wait_for_log("debugging level set to 1 by centre")

        self.assertEqual(path.site.command("debug", "--at", "centre", "bus", 0).returncode, 1)
        for words in ["bux", 1], ["bus", 3], ["bus"], ["b" * 33, 1]:
            self.assertEqual(path.centre.command("debug", *words).returncode, 2, words)
        self.assertEqual(path.centre.item("ports", "bus")["debug"], 2)

    def test_reload_gives_the_complaints_about_a_bad_file(self):
        path = self.path("mdu")
        self.start()
        path.centre.set("port bus", protocl="umb")
        path.centre.save()
        result = path.centre.command("reload")
        self.assertEqual(result.returncode, 2)
        self.assertRegex(result.stderr, r'centre.conf:\d+: unknown key "protocl"')
        path.poll(*sign_poll())


class ControlSocket(RigTest):
    def setUp(self):
        super().setUp()
        self.centre, self.socket_path = self.path("mdu").centre, self.folder / "centre.sock"

    def call(self):
        caller = self.enterContext(socket.socket(socket.AF_UNIX))
        caller.settimeout(PATIENCE_S)
        caller.connect(str(self.socket_path))
        return caller

    def test_is_private_and_leaves_with_the_relay(self):
        self.centre.start()
        self.assertEqual(stat.S_IMODE(self.socket_path.stat().st_mode), 0o600)
        self.centre.stop()
        self.assertFalse(self.socket_path.exists())
        result = self.centre.command("status", "--json")
        self.assertEqual((result.returncode, result.stdout), (1, ""))
        self.assertIn("not running", result.stderr)

    def test_a_live_one_stops_a_second_relay_and_a_stale_one_does_not(self):
        self.centre.start()
        second = self.centre.command("run")
        self.assertEqual(second.returncode, 1)
        self.assertIn("already running", second.stderr)
        self.centre.kill()
        self.assertTrue(self.socket_path.exists())
        self.centre.start()

    def test_never_replaces_another_kind_of_file(self):
        self.socket_path.write_text("precious")
        self.centre.save()
        self.assertIn("another kind of file", self.centre.command("run").stderr)
        self.assertEqual(self.socket_path.read_text(), "precious")

    def test_refuses_junk_and_a_crowd_and_carries_on(self):
        self.centre.start()
        for junk in b"\xff" * 100, b"GET / HTTP/1.0\r\n\r\n" * 9, b"\0":
            caller = self.call()
            caller.sendall(junk)
            self.assertIn(b"cannot read the request", caller.recv(999))
        crowd = [self.call() for _ in range(33)]
        self.assertIn(b"32 commands already", crowd[-1].recv(999))
        for caller in crowd:
            caller.close()
        self.assertEqual(self.centre.status()["node"], "centre")
