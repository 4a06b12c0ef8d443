"""The manual's commands work, its configurations load, and its links lead somewhere.

A `console` block is a session: `HOST$ command`, then text that must appear. Each host is a folder,
and its serial ports are virtual ones."""

import os
import re
import signal
import unittest
from pathlib import Path

from rig import FARWIRE, LOOPBACK, PATIENCE_S, RigTest, farwire, free_port, new_key, wait_until

PROJECT = Path(__file__).resolve().parents[2]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
PROMPT = re.compile(r"([\w-]+)\$ (.*)")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def section(page, title):
    return (PROJECT / page).read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]


class Sessions(RigTest):
    def setUp(self):
        super().setUp()
        self.output, self.udp_port, self.tcp_port = self.folder / "output", free_port(), free_port()
        self.output.touch()

    def home(self, host):
        (self.folder / host).mkdir(exist_ok=True)
        return self.folder / host

    def localise(self, command):
        """The site's modem is the far end of the centre's, and each ttyUSB0 a file at home."""
        for real, virtual in [
            ("--radio /dev/ttyUSB1", "--radio pty:air --site-radio ../centre/air"),
            ("--device /dev/ttyUSB0", "--device pty:ttyUSB0"),
            ("--site-device /dev/ttyUSB0", "--site-device '~home/ttyUSB0'"),
            ("/dev/ttyUSB0", "ttyUSB0"),
            ("centre.example.org:8881", f"{LOOPBACK}:{self.udp_port}"),
            (":4001", f":{self.tcp_port}"),
        ]:
            command = command.replace(real, virtual)
        self.assertNotIn("/dev/", command)
        return command

    def copy(self, host, name, to):
        text = (self.home(host) / name).read_text()
        text = re.sub(r"(?m)^device = .*~home/", "device = ", text)
        text = re.sub(r"(?m)^radio = .*air$", "radio = ../centre/air", text)
        (self.home(to) / name).touch(0o600)
        (self.home(to) / name).write_text(text)

    def shell(self, host, command):
        path = f"{Path(FARWIRE).parent}{os.pathsep}{os.environ['PATH']}"
        with self.output.open("a") as output:
            return self.spawn("bash", "-c", command, cwd=self.home(host), stdout=output,
                              stderr=output, env={**os.environ, "PATH": path})

    def leave_running(self, host, command):
        if conf := re.fullmatch(r"farwire run -c (\S+)", command):
            path = self.home(host) / conf[1]
            text = path.read_text().replace("0.0.0.0", LOOPBACK).replace("[::]", LOOPBACK)
            self.assertNotRegex(text, r"(?m)^\w+ = /dev/")
            path.write_text(text.replace(":8881", f":{self.udp_port}"))
        process = self.shell(host, f"exec {command}")
        self.addCleanup(process.wait, PATIENCE_S)
        self.addCleanup(process.send_signal, signal.SIGTERM)
        if conf:
            wait_until(lambda: farwire("status", "-c", path).returncode == 0, command)

    def type(self, host, command):
        command = self.localise(command)
        if copy := re.fullmatch(r"scp (\S+) (\S+):", command):
            self.copy(host, *copy.groups())
        elif command.endswith(" &"):
            self.leave_running(host, command[:-2])
        else:
            # A person types more slowly than relays meet, so a command may be tried again.
            tries = 1 if " pair " in command else 4
            passed = any(self.shell(host, command).wait(PATIENCE_S) == 0 for _ in range(tries))
            self.assertTrue(passed, f"{command}\n{self.output.read_text()}")

    def follow(self, text, **equipment):
        for host, protocol in equipment.items():
            self.leave_running(host.replace("_", "-"), f"farwire sim {protocol} pty:ttyUSB0")
        lines = re.sub(r"\\\n\s*", "", "".join(blocks(text, "console"))).splitlines()
        self.assertGreater(len(lines), 4)
        for line in lines:
            if typed := PROMPT.fullmatch(line):
                self.type(*typed.groups())
            else:
                wait_until(lambda: line in self.output.read_text(), line)

    def test_the_readme(self):
        self.follow(section("README.md", "A real centre and sign"), sign_12="mdu")

    def test_pairing_radio_modems(self):
        self.follow(section("docs/guide/pair.md", "Radio modems at a sign and a centre"),
                    sign_12="mdu")

    def test_tunnelling_over_ip(self):
        self.follow(section("docs/guide/pair.md", "UMB and MD30 over IP"),
                    mast="umb", bridge="md30")

    def test_debugging(self):
        self.follow(section("docs/guide/pair.md", "Debugging with service messages"))


class Configurations(RigTest):
    def complete(self, text):
        """Gives an excerpt the sections that it leaves to the reader."""
        if "\nid = " not in text:
            text = re.sub(r"(?m)^\[peer .*\]$", rf"\g<0>\nid = 999\nkey = {new_key()}", text)
        if "[node]" not in text:
            text += "[node]\nname = excerpt\nid = 1000\n"
        if "[link " not in text:
            text += f"[link wan]\nudp = {LOOPBACK}:8881\n"
        named = re.findall(r"(?m)^(?:route = \S+|report-to =|allow =|via =) ([\w-]+)", text)
        for number, peer in enumerate(dict.fromkeys(named), start=1001):
            if f"[peer {peer}]" not in text:
                text += f"[peer {peer}]\nid = {number}\nkey = {new_key()}\n"
        for name in re.findall(r"(?m)^key-file = (\S+)", text):
            (self.folder / name).touch(0o600)
            (self.folder / name).write_text(new_key())
        return text

    def test_every_configuration_in_the_manual_loads(self):
        found = [(page, text) for page in PAGES for text in blocks(page.read_text(), "ini")]
        self.assertGreater(len(found), 3)
        path = self.folder / "page.conf"
        path.touch(0o600)
        for page, text in found:
            with self.subTest(page.name):
                path.write_text(self.complete(text))
                result = farwire("check", "-c", path)
                self.assertEqual(result.returncode, 0, text + result.stderr)


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


class Links(unittest.TestCase):
    def test_every_link_has_its_target(self):
        for page in PAGES:
            for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
                with self.subTest(f"{page.name}: {name}#{anchor}"):
                    target = page.parent / name if name else page
                    self.assertTrue(target.exists())
                    self.assertTrue(not anchor or anchor in anchors(target))

    def test_the_readme_lists_every_page(self):
        for page in PAGES[1:]:
            self.assertIn(f"({page.relative_to(PROJECT)})", PAGES[0].read_text())
