"""`demo`: what it shows, and that nothing of it is left however it ends."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path

from rig import FARWIRE, LOOPBACK, PATIENCE_S, SANITIZER_REPORT, RigTest, farwire, wait_until

POLL = re.compile(r"^ +\d+\.\d s  \w+ +(\w+) .* \d+ ms  (.*)$", re.MULTILINE)
SUMMARY = re.compile(r"lost (\d+) of (\d+) packets, .* answers to (\d+) of its (\d+) polls")


def children_of(process):
    text = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
    return [int(word) for word in text.split()]


def proc_text(pid, name):
    try:
        return Path(f"/proc/{pid}/{name}").read_text()
    except OSError:
        return ""


def is_gone(pid):
    return not re.search(r"^State:\s+[^ZX\s]", proc_text(pid, "status"), re.MULTILINE)


class Demo(RigTest):
    def setUp(self):
        super().setUp()
        self.scratch = self.folder / "a b;#"  # these must not confuse the relays' files
        self.scratch.mkdir()
        self.environment = {**os.environ, "TMPDIR": self.scratch}

    def demo(self, *options, program=FARWIRE, **settings):
        return self.spawn(program, "demo", *options, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          encoding="utf-8", cwd="/", env=self.environment,
                          start_new_session=True, **settings)

    def read_until(self, demo, text):
        while text not in (line := demo.stdout.readline()):
            self.assertTrue(line, demo.stderr.read() if not line else "")
        return line

    def finish(self, demo, status):
        output, complaints = demo.communicate(timeout=3 * PATIENCE_S)
        self.assertEqual(demo.returncode, status, output + complaints)
        self.assertNotRegex(complaints, SANITIZER_REPORT)
        self.assertEqual(os.listdir(self.scratch), [])
        return output, complaints

    def test_it_shows_polls_and_a_true_summary_for_any_user(self):
        settings = {}
        if os.geteuid() == 0:
            self.folder.chmod(0o755)
            self.scratch.chmod(0o777)
            counts = self.folder / "counts"  # a build with gcov cannot write beside root's objects
            counts.mkdir()
            counts.chmod(0o777)
            self.environment["GCOV_PREFIX"] = counts
            settings = {"program": shutil.copy(FARWIRE, self.folder), "user": 65534, "group": 65534}
        output, complaints = self.finish(self.demo(**settings), 0)
        polls = POLL.findall(output)
        values = dict(polls)
        self.assertRegex(values["MDU"], "message B1h, data 00 04 47 ")
        self.assertRegex(values["UMB"], r"air -?[\d.]+ °C, humidity [\d.]+ %rH, wind [\d.]+ m/s")
        self.assertRegex(values["MD30"], r"surface -?[\d.]+ °C, state [a-z]+, grip 0\.")
        lost, packets, answers, asked = map(int, SUMMARY.search(output).groups())
        self.assertEqual((answers, asked, complaints), (len(polls), len(polls), ""))
        self.assertTrue(0 < lost < packets - 2 * answers + 1, output)

    def test_the_radio_demo_draws_a_storm_that_collides_and_still_arrives(self):
        output, complaints = self.finish(self.demo("radio"), 0)
        rows = re.findall(r"^(?:centre|sign \d+) +([.#x]{70})$", output, re.MULTILINE)
        self.assertEqual((len(rows), output.count("20 of 20 "), complaints), (21, 3, ""))
        self.assertTrue(all("#" in row and "x" in row for row in rows[1:]), output)

    def test_the_radio_demo_fails_on_a_dead_channel_and_has_no_page(self):
        output, complaints = self.finish(self.demo("radio", "--loss", "100%"), 1)
        self.assertEqual(output.count("\n0 of 20 "), 3)
        self.assertIn("did not arrive", complaints)
        self.assertIn("has no page", self.finish(self.demo("radio", "--serve"), 2)[1])

    def test_failed_polls_make_it_fail(self):
        demo = self.demo("--loss", "100%")
        self.read_until(demo, "FAILED")
        demo.terminate()
        output, complaints = self.finish(demo, 1)
        self.assertIn("answers to 0 of", output)
        self.assertNotIn("repaired", output)
        self.assertIn("some polls failed", complaints)

    def test_it_serves_the_centres_page_until_ctrl_c(self):
        demo = self.demo("--serve", "--loss", "0")
        url = re.search(r"http://\S+", self.read_until(demo, "http://"))[0]
        centre = self.read_until(demo, "farwire status").split(" -c ")[1].strip().strip("'")
        self.read_until(demo, "MD30")
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url + "status.json", timeout=PATIENCE_S) as answer:
            peers = {peer["name"]: peer["state"] for peer in json.load(answer)["peers"]}
        self.assertEqual(peers, {"bridge": "up", "summit": "up"})
        self.assertEqual(farwire("status", "-c", centre, "--at", "summit").returncode, 0)
        self.assertEqual(Path(centre).parent.stat().st_mode & 0o777, 0o700)
        children = children_of(demo)
        os.killpg(demo.pid, signal.SIGINT)
        self.assertRegex(self.finish(demo, 0)[0], "lost 0 of")
        self.assertEqual([pid for pid in children if not is_gone(pid)], [])

    def test_a_taken_port_for_the_page_is_refused_at_once(self):
        with socket.create_server((LOOPBACK, 0)) as taken:
            demo = self.demo("--http", f"{LOOPBACK}:{taken.getsockname()[1]}")
            self.assertIn("cannot serve at", self.finish(demo, 1)[1])

    def test_nothing_is_left_when_it_is_killed(self):
        for end in os.kill, os.killpg:
            for number, moment in (signal.SIGKILL, " ms  "), (signal.SIGHUP, "Three"):
                with self.subTest(end=end.__name__, signal=number):
                    demo = self.demo("--loss", "0")
                    self.read_until(demo, moment)
                    children = children_of(demo)
                    end(demo.pid, number)
                    wait_until(lambda: all(map(is_gone, children)), "its children to end")
                    self.finish(demo, -number)

    def test_a_relay_that_dies_is_reported(self):
        demo = self.demo("--serve", "--loss", "0")
        self.read_until(demo, " ms  ")
        summit = [pid for pid in children_of(demo) if "summit.conf" in proc_text(pid, "cmdline")]
        os.kill(summit[0], signal.SIGKILL)
        self.assertRegex(self.finish(demo, 1)[1], "(?s)a relay.*summit")
