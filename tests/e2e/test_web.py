"""The web server, and its page in a browser. SCREENSHOTS=FOLDER keeps pictures of the page."""

import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path
from urllib.parse import quote

from browser import CHROMIUM, Browser
from frames import mdu, sign_poll
from rig import LOOPBACK, PATIENCE_S, RigTest, free_port, new_key, wait_until

ROOT = Path(__file__).resolve().parents[2]
HOSTILE = '<img src=x onerror="window.hacked=1">\\&amp'


class WebTest(RigTest):
    def setUp(self):
        super().setUp()
        self.line, self.http_port = self.path("mdu"), free_port()
        self.centre = self.line.centre
        self.centre.set("node", http=f"{LOOPBACK}:{self.http_port}")

    def add_absent_sites(self, count):
        for number in range(count):
            self.centre.set(f"peer sign-{number}", id=100 + number, key=new_key(), link="wan")

    def start_centre_and_site(self):
        self.centre.launch()
        self.line.site.start()
        self.centre.wait_for("peers", name="site")


class Server(WebTest):
    def fetch(self, path, method="GET", **options):
        connection = http.client.HTTPConnection(LOOPBACK, self.http_port, timeout=PATIENCE_S)
        self.addCleanup(connection.close)
        connection.request(method, path, **options)
        response = connection.getresponse()
        return response.status, response.read().decode()

    def dial(self):
        return self.enterContext(socket.create_connection((LOOPBACK, self.http_port), PATIENCE_S))

    def test_serves_the_status_and_on_request_its_history(self):
        self.start()
        for number in range(3):
            self.line.poll(*sign_poll(number))
        status = json.loads(self.fetch("/status.json")[1])
        self.assertEqual(status["ports"], self.centre.status()["ports"])
        self.assertEqual(status.keys(), self.centre.status().keys())
        self.centre.reload()
        (peer,) = json.loads(self.fetch("/status.json?recent")[1])["peers"]
        self.assertEqual((sum(peer["recent_polls"]), sum(peer["recent_answers"])), (3, 3))
        self.assertGreater(max(peer["recent_rtt_ms"]), 0)

    @unittest.skipUnless(shutil.which("promtool"), "promtool is not installed")
    def test_promtool_accepts_the_metrics(self):
        self.add_absent_sites(300)
        self.start_centre_and_site()
        self.line.poll(*sign_poll(address=7))
        text = self.fetch("/metrics")[1]
        check = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                               capture_output=True)
        self.assertEqual((check.returncode, check.stderr), (0, ""))
        self.assertIn('farwire_slave_answers_total{port="bus",address="7"} 1\n', text)
        self.assertIn('farwire_peer_up{peer="site"} 1\n', text)
        self.assertIn('farwire_peer_on_backup_link{peer="site"} 0\n', text)
        self.assertIn('farwire_peer_fault{peer="sign-0",kind="peer_down"} 1\n', text)
        self.assertRegex(text, r'farwire_peer_info{peer="site",version="\d+\.\d+\.\d+"} 1')
        self.assertEqual(text.count("\nfarwire_peer_up{"), 301)

    def test_is_read_only_and_serves_nothing_else(self):
        self.start()
        for method in "POST", "PUT", "DELETE":
            self.assertEqual(self.fetch("/status.json", method)[0], 405)
        for path in "/centre.conf", "/../centre.conf", "/metrics/":
            self.assertEqual(self.fetch(path)[0], 404)
        self.assertEqual(self.fetch("/metrics", "HEAD"), (200, ""))
        old_client = self.dial()
        old_client.sendall(b"GET /status.json HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")
        head, _, body = old_client.makefile("rb").read().partition(b"\r\n\r\n")
        self.assertNotIn(b"Content-Length: 0", head)
        self.assertEqual(json.loads(body)["node"], "centre")

    def test_answers_only_to_its_own_names(self):
        self.centre.set("node", http_hosts="relay.example.org")
        self.start()
        ours = "localhost", "LOCALHOST.:80", "127.0.0.1:1", "[::1]:80", "Relay.Example.org:443"
        foreign = ("example.org", "localhost.example.org", "127.0.0.1.example.org", "local",
                   "relay.example.org.example.net", "[example.org]", ".", "x" * 300)
        for host in ours + foreign:
            for path in "/", "/metrics", "/events.json":
                code, text = self.fetch(path, headers={"Host": host})
                self.assertEqual(code == 403, host in foreign, host)
                self.assertEqual(code == 403, "http-hosts" in text)

    def test_serves_the_history_to_many_at_once_and_survives_those_who_leave(self):
        self.start()
        self.line.poll(*sign_poll())
        self.centre.reload()
        wait_until(lambda: '"polls":1' in self.fetch("/history.json?peer=site")[1], "the figures")
        crowd = [self.dial() for _ in range(20)]
        for client in crowd:
            client.sendall(b"GET /events.json?range=month&peer=site HTTP/1.0\r\n\r\n")
        for client in crowd[::2]:
            client.close()
        for client in crowd[1::2]:
            self.assertIn(b'"kind":"peer_up"', client.makefile("rb").read())
        self.assertEqual(self.fetch("/events.json?peer=%27%20OR%201--"), (200, "[]"))
        for query in "range=year", "peer", "peer=" + "x" * 40:
            self.assertEqual(self.fetch(f"/history.json?{query}")[0], 400)
        self.centre.set("node", history="none")
        self.centre.reload()
        self.assertEqual(self.fetch("/history.json"), (503, "this relay keeps no history"))

    @unittest.skipUnless(shutil.which("promtool"), "promtool is not installed")
    def test_the_alert_rules_fire_and_they_and_the_dashboard_use_real_metrics(self):
        self.start()
        exported = set(re.findall(r"# TYPE (\w+)", self.fetch("/metrics")[1]))
        shipped = "".join(path.read_text() for path in (ROOT / "conf/monitoring").iterdir())
        self.assertEqual(set(re.findall(r"farwire_\w+", shipped)) - exported, set())

        panels = json.loads((ROOT / "conf/monitoring/dashboard.json").read_text())["panels"]
        rules = [{"record": "panel", "labels": {"id": str(panel["id"]) + target["refId"]},
                  "expr": re.sub(r"\$__\w+", "5m", target["expr"])}
                 for panel in panels for target in panel["targets"]]
        queries = self.folder / "queries.yml"
        queries.write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
        for verb, path in ("check", queries), ("test", ROOT / "tests/monitoring/alerts_test.yml"):
            result = subprocess.run(["promtool", verb, "rules", path], capture_output=True)
            self.assertEqual(result.returncode, 0, result.stdout + result.stderr)

    def test_limits_requests_and_connections(self):
        self.add_absent_sites(1000)
        self.start_centre_and_site()
        descriptors = Path(f"/proc/{self.centre.process.pid}/fd")
        at_rest = len(os.listdir(descriptors))
        self.assertIn(self.fetch("/", headers={"Cookie": "x" * 9000})[0], (400, 413, 431))
        self.assertEqual(self.fetch("/", "POST", headers={"Content-Length": "99999"})[0], 413)

        crowd = [self.dial() for _ in range(60)]
        for reader_that_stalls in crowd[:5]:
            reader_that_stalls.sendall(b"GET /metrics HTTP/1.1\r\n\r\n" + bytes(20000))
        self.assertEqual(self.fetch("/")[0], 200)
        crowd += [self.dial() for _ in range(60)]
        self.assertEqual(self.fetch("/status.json")[0], 200)
        self.assertLessEqual(len(os.listdir(descriptors)), at_rest + 64)
        self.line.poll(*sign_poll())
        for client in crowd:
            client.close()
        wait_until(lambda: len(os.listdir(descriptors)) <= at_rest, "the connections to close")

    def test_follows_a_reload_and_waits_for_a_busy_address(self):
        with socket.create_server((LOOPBACK, self.http_port)):
            self.start()
            self.centre.wait_for_log("cannot listen")
        self.centre.wait_for_log("serving http://")
        self.assertEqual(self.fetch("/")[0], 200)
        self.assertNotIn("not loopback", self.centre.log())
        self.centre.set("node", http=None)
        self.centre.reload()
        self.assertRaises(ConnectionRefusedError, self.fetch, "/")

    def test_warns_of_an_address_that_is_not_loopback(self):
        isolated = ["unshare", "--map-root-user", "--net"]
        if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode:
            self.skipTest("cannot make a network namespace")
        self.centre.set("node", http="0.0.0.0:8080")
        self.centre.launch(wrapper=isolated)
        self.centre.wait_for_log("warning: this is not loopback")


@unittest.skipUnless(CHROMIUM, "Chromium is not installed")
class Page(WebTest):
    @classmethod
    def setUpClass(cls):
        profile = tempfile.TemporaryDirectory(prefix="farwire-", ignore_cleanup_errors=True)
        cls.browser = Browser(cls.enterClassContext(profile))
        cls.addClassCleanup(cls.browser.close)

    def visit(self, **size):
        url = f"http://{LOOPBACK}:{self.http_port}/"
        self.browser.open(url, **size)
        self.addCleanup(self.browser.open, "about:blank")
        self.browser.wait_for("#sites .name")
        self.assertEqual(self.browser.reported("Runtime.exceptionThrown"), [])
        for fetched in self.browser.reported("Network.requestWillBeSent"):
            if fetched["documentURL"] == url and not fetched["request"]["url"].startswith("data:"):
                self.assertTrue(fetched["request"]["url"].startswith(url), fetched)

    def go(self, view, awaited):
        self.browser.evaluate(f"location.hash = {json.dumps(view)}")
        self.browser.wait_for(awaited)
        self.assertEqual(self.browser.reported("Runtime.exceptionThrown"), [])

    def tearDown(self):
        if folder := os.environ.get("SCREENSHOTS"):
            self.browser.screenshot(Path(folder) / f"{self.id().rpartition('.')[2]}.png")

    def test_puts_failing_sites_first_and_plots_the_polls(self):
        healthy = self.relay("a-healthy-site")
        self.pair(self.centre, healthy)
        self.start()
        self.add_absent_sites(1)
        self.centre.reload()
        self.line.poll(*sign_poll())
        for _ in range(3):
            self.line.master.send(mdu(0x33, b"\x31"))
            self.line.slave.expect(mdu(0x33, b"\x31"))
        self.visit()
        self.assertEqual(self.browser.texts("#sites .name"), ["sign-0", "site", "a-healthy-site"])
        self.assertEqual(self.browser.texts("#sites .state"), ["down", "trouble", "up"])
        self.assertIn("0x33 on bus: the slave never answers", self.browser.texts(".warn .cause")[0])
        for kind in "trace", "answered", "missed":
            self.assertTrue(self.browser.evaluate(
                f"document.querySelector('.site.warn .{kind}').getAttribute('d')"), kind)

    def test_fits_a_thousand_sites_and_hostile_text_on_a_phone(self):
        self.add_absent_sites(1000)
        self.centre.set("port odd", device=self.folder / HOSTILE, protocol="umb", wired_to="slave")
        self.centre.set('peer <img><b>"\\&lt', id=99, key=new_key(), link="wan")
        self.start_centre_and_site()
        self.visit(width=360, height=740)
        self.assertLessEqual(self.browser.evaluate("document.documentElement.scrollWidth"), 360)
        self.assertIn('<img><b>"\\&lt', self.browser.texts("#sites .name"))
        self.assertIn(str(self.folder / HOSTILE), self.browser.texts("#devices p"))
        self.assertEqual(self.browser.evaluate("document.images.length"), 1)  # the logo
        self.assertIsNone(self.browser.evaluate("window.hacked"))

        self.assertEqual(len(self.browser.texts("#sites .name")), 100)
        self.browser.evaluate("document.getElementById('more').click()")
        self.assertEqual(len(self.browser.texts("#sites .name")), 200)
        self.browser.evaluate("document.getElementById('search').focus()")
        self.browser.call("Input.insertText", text="N-99")
        self.assertEqual(self.browser.texts("#sites .name"),
                         ["sign-99"] + [f"sign-{number}" for number in range(990, 1000)])

        for view, awaited in [("#/network", "#map a"), ("#/events", "#events .name"),
                              ("#/site/" + quote('<img><b>"\\&lt', safe=""), "#site h2")]:
            self.go(view, awaited)
            self.assertLessEqual(self.browser.evaluate("document.documentElement.scrollWidth"), 360)
            self.assertEqual(self.browser.evaluate("document.images.length"), 1)
        self.assertEqual(self.browser.texts("#site h2"), ['<img><b>"\\&lt'])

    def test_a_site_has_a_page_and_a_place_behind_its_repeater(self):
        far = self.relay("far")
        self.pair(self.line.site, far)
        self.line.site.set("node", repeater="yes")
        for relay, peer in (self.centre, far), (far, self.centre):
            relay.set(f"peer {peer.name}", id=peer.id, via="site")
        self.start()
        self.line.poll(*sign_poll(address=7))
        self.centre.reload()  # which writes the figures
        self.visit()
        self.go("#/network", "#map .repeater")
        self.assertEqual(self.browser.texts("#map text"), ["centre", "wan (udp)", "site", "far"])
        self.go("#/site/site", "#events .message")
        self.assertIn("peer is up", self.browser.texts("#events .message")[-1])
        self.assertEqual(self.browser.texts("#slaves .name") + self.browser.texts("#links .name"),
                         ["0x07 = 7", "wan"])
        self.assertEqual(self.browser.texts("#totals strong")[:3], ["100%", "0", "100%"])
        for button, steps in (1, 42), (2, 31), (0, 96):
            self.browser.evaluate(f"document.querySelectorAll('.ranges button')[{button}].click()")
            self.browser.wait_for(f".chart svg[viewBox='0 0 {steps} 100'] .answered[d^=M]")

    def test_says_when_it_has_lost_contact_and_recovers(self):
        self.start()
        self.visit()
        self.assertEqual(self.browser.texts("#contact"), [])
        self.centre.stop()
        self.assertIn("Lost contact", self.browser.wait_for("#contact")[0])
        self.centre.start()
        wait_until(lambda: not self.browser.texts("#contact"), "the warning to go")
