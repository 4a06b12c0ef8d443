"""`monitor` and `ping`."""

import os
import re
import shutil
import signal
import subprocess
import time
import unittest

from frames import mdu, sign_poll, umb_read, umb_reading
from rig import FARWIRE, LOOPBACK, PATIENCE_S, RigTest, new_key, wait_until


class MonitorTest(RigTest):
    def watch(self, relay, *words, stdout=subprocess.PIPE):
        """Returns the process, once it is watching, with its output as `lines`."""
        env = {**os.environ, "TERM": "xterm", "NO_COLOR": ""}
        monitor = self.spawn(FARWIRE, "monitor", "-c", relay.conf, *words, env=env, stdout=stdout,
                             stderr=subprocess.PIPE)
        monitor.complaints = self.end(os.dup(monitor.stderr.fileno()))
        monitor.complaints.expect_text("Watching")
        monitor.lines = monitor.stdout and self.end(os.dup(monitor.stdout.fileno()))
        return monitor


class Monitor(MonitorTest):
    def test_shows_decoded_frames_among_service_messages(self):
        path = self.path("umb")
        self.start()
        lines = self.watch(path.centre, "--hex").lines
        path.poll(umb_read(), umb_reading(value=-12.75))
        path.master.send(umb_read()[:-2] + b"\0\4")
        text = lines.expect_text("bus ! ")
        self.assertRegex(text, r"^\d\d:\d\d:\d\d\.\d{3} bus -> site  master  7001h")
        self.assertRegex(text, r"bus <- site  slave   7001h.*-12\.75")
        self.assertIn(umb_read().hex(" ").upper(), text)
        self.assertNotIn("\033", text)

    def test_colours_a_terminal(self):
        path, terminal = self.path("mdu"), self.wire("terminal")
        self.start()
        self.watch(path.centre, stdout=terminal.relays_fd)
        path.poll(*sign_poll())
        self.assertIn("\033[", terminal.expect_text("slave"))

    def test_filters_by_port_peer_and_address(self):
        path, other = self.path("mdu"), self.relay("other")
        self.pair(path.centre, other)
        path.centre.set("port bus", route=["1-8 site", "9 other"])
        spare = self.port(path.centre, "mdu", "master", name="spare", route="* site/bus")
        other_slave = self.port(other, "mdu", "slave")
        self.start()
        filters = ["--port", "BUS"], ["--peer", "site"], ["--address", "2-3,0x09"]
        by_port, by_peer, by_address = (self.watch(path.centre, *each).lines for each in filters)
        for master, address, slave in ((spare, 1, path.slave), (path.master, 9, other_slave),
                                       (path.master, 2, path.slave)):
            master.send(mdu(address, b"\x31"))
            slave.expect(mdu(address, b"\x31"))

        def seen(lines):
            return re.findall(r"\w+ -> \w+", lines.expect_text("bus -> site"))

        self.assertEqual(seen(by_port), ["bus -> other", "bus -> site"])
        self.assertEqual(seen(by_peer), ["spare -> site", "bus -> site"])
        self.assertEqual(seen(by_address), ["bus -> other", "bus -> site"])
        for words in ["--port", "none"], ["--peer", "none"], ["--address", "x"]:
            self.assertEqual(path.centre.command("monitor", *words).returncode, 2, words)

    @unittest.skipUnless(shutil.which("tshark"), "tshark is not installed")
    def test_tshark_reads_the_capture(self):
        path, capture = self.path("mdu"), self.folder / "bus.pcapng"
        self.start()
        monitor = self.watch(path.centre, "--pcap", capture)
        request, reply = sign_poll()
        path.poll(request, reply)
        monitor.lines.expect_text("slave")
        monitor.send_signal(signal.SIGINT)
        self.assertEqual(monitor.wait(PATIENCE_S), 0)

        names = "frame.time_epoch frame.interface_name frame.packet_flags_direction data.data"
        options = [word for name in names.split() for word in ("-e", name)]
        text = subprocess.check_output(["tshark", "-n", "-r", capture, "-T", "fields", *options],
                                       stderr=subprocess.DEVNULL, text=True)
        rows = [line.split("\t") for line in text.splitlines()]
        self.assertEqual([(row[1], int(row[2], 0), row[3]) for row in rows],
                         [("bus", 1, request.hex()), ("bus", 2, reply.hex())])
        self.assertAlmostEqual(float(rows[0][0]), time.time(), delta=300)

    def test_a_stalled_monitor_loses_its_own_lines_and_counts_them(self):
        path, polls = self.path("mdu"), 200
        self.start()
        monitor = self.watch(path.centre)
        monitor.send_signal(signal.SIGSTOP)
        for number in range(polls):
            path.poll(mdu(1, b"\x31" + bytes([number]) * 3000), mdu(1, b"\xb1" + bytes(3000)))
        monitor.send_signal(signal.SIGCONT)
        text = monitor.lines.expect_text("lines lost")
        lost = int(re.search(r"(\d+) lines lost", text)[1])
        missing_frames = 2 * polls - len(re.findall("bus (->|<-) site", text))
        self.assertTrue(0 < missing_frames <= lost)  # service messages are lost too
        path.poll(*sign_poll())
        monitor.lines.expect_text("slave")

    def test_a_remote_monitor_ends_with_its_viewer(self):
        path = self.path("umb")
        path.site.set("peer centre", manage="yes")
        self.start()
        for _ in range(5):  # one more than a peer may have at a time
            monitor = self.watch(path.centre, "--at", "site")
            path.poll(umb_read(), umb_reading(value=-12.75))
            self.assertIn("bus -> centre  slave", monitor.lines.expect_text("-12.75"))
            monitor.kill()
            monitor.wait()

        def a_poll_costs_the_site_one_packet():
            path.proxy.packets.clear()
            path.poll(umb_read(), umb_reading())
            time.sleep(0.1)
            return sum(towards_centre for towards_centre, _ in path.proxy.packets) == 1

        wait_until(a_poll_costs_the_site_one_packet, "the site to fall quiet", patience_s=10)

    def test_a_remote_monitor_ends_when_leave_is_withdrawn(self):
        path = self.path("umb")
        path.site.set("peer centre", manage="yes")
        self.start()
        monitor = self.watch(path.centre, "--at", "site")
        path.site.set("peer centre", manage="no")
        path.site.reload()
        monitor.complaints.expect_text("no longer grants")
        self.assertEqual(monitor.wait(PATIENCE_S), 1)

    def test_outlives_a_reload_and_says_when_the_relay_stops(self):
        path = self.path("mdu")
        self.start()
        monitor = self.watch(path.centre, "--port", "bus")
        path.centre.reload()
        path.poll(*sign_poll())
        monitor.lines.expect_text("slave")
        path.centre.stop()
        monitor.complaints.expect_text("the relay has stopped")
        self.assertEqual(monitor.wait(PATIENCE_S), 1)


class Ping(RigTest):
    def test_measures_the_round_trip_with_probes_of_the_size_asked(self):
        path = self.path("mdu", delay_s=0.02)
        self.start()
        result = path.centre.command("ping", "--count", 2, "--size", 900, "--timeout", "20s",
                                     "site")
        self.assertIn("2 sent, 2 received, 0% loss", result.stdout)
        self.assertGreaterEqual(float(re.search(r"max ([\d.]+)/", result.stdout)[1]), 40)
        large = [towards for towards, packet in path.proxy.packets if len(packet) >= 900]
        self.assertEqual(large, [False, True, False, True])

    def test_shows_loss_because_probes_are_never_repeated(self):
        path = self.path("mdu")
        self.start()
        path.proxy.loss = 1
        result = path.centre.command("ping", "--count", 2, "--size", 900, "--timeout", "300ms",
                                     "site")
        self.assertEqual(result.returncode, 1)
        self.assertIn("2 sent, 0 received, 100% loss", result.stdout)
        long_bytes = sum(len(packet) for _, packet in path.proxy.packets if len(packet) > 100)
        self.assertEqual(long_bytes // 900, 2)

    def test_each_repeater_answers_for_its_hop(self):
        chain = [self.relay(name) for name in ("centre", "hill", "mast", "site")]
        for near, far in zip(chain, chain[1:]):
            key = new_key()
            for relay, peer in (near, far), (far, near):
                relay.set("link wan", udp=f"{LOOPBACK}:{relay.udp_port}")
                relay.set(f"peer {peer.name}", id=peer.id, key=key, link="wan",
                          endpoint=f"{LOOPBACK}:{peer.udp_port}")
        centre, hill, mast, site = chain
        for relay, peer, via in ((centre, site, hill), (hill, site, mast), (mast, centre, hill),
                                 (site, centre, mast)):
            relay.set(f"peer {peer.name}", id=peer.id, via=via.name)
        for repeater in hill, mast:
            repeater.set("node", repeater="yes")
        for relay in chain:
            relay.start()
        for near, far in zip(chain, chain[1:]):
            near.wait_for("peers", name=far.name)
            far.wait_for("peers", name=near.name)

        text = centre.command("ping", "--count", 2, "site").stdout
        self.assertRegex(text, "hop 1, hill: 2 sent.*\nhop 2, mast: 2 sent.*\nsite: 2 sent, 2 rec")
        site.stop()
        result = centre.command("ping", "--count", 1, "--timeout", "1s", "site")
        self.assertRegex(result.stdout, "hop 2, mast: 1 sent, 1 rec.*\nsite: 1 sent, 0 rec")
        self.assertEqual(result.returncode, 1)

    def test_refuses_bad_usage(self):
        centre = self.path("mdu").centre
        centre.start()
        for words in ([], ["nobody"], ["--count", 0, "site"], ["--size", 70000, "site"],
                      ["--interval", 5, "site"], ["--at", "site", "site"]):
            result = centre.command("ping", *words)
            self.assertEqual((result.returncode, result.stdout), (2, ""), words)
