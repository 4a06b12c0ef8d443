"""The command line, `keygen` and `check`, the examples, and the manual's list of keys."""

import base64
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

from rig import FARWIRE, RigTest, farwire, new_key

ROOT = Path(__file__).resolve().parents[2]
NODE = "[node]\nname = a\nid = 1\n"
PEER = "[link wan]\nudp = 127.0.0.1:0\n[peer b]\nid = 2\n"


def port(name, device):
    return f"[port {name}]\ndevice = {device}\nprotocol = umb\nwired-to = slave\n"


class CommandLine(RigTest):
    def test_every_command_has_help_with_an_example(self):
        listing = farwire("--help").stdout.split("Commands:")[1].split("\n\n")[0]
        names = re.findall(r"^  (\w+)", listing, re.MULTILINE)
        self.assertIn("check", names)
        for name in names:
            result = farwire(name, "--help")
            self.assertEqual((result.returncode, result.stderr), (0, ""), name)
            self.assertRegex(result.stdout, rf"(?s)^Usage: farwire {name}.*\nExamples?:\n")
            self.assertEqual(farwire("help", name).stdout, result.stdout)

    def test_wrong_usage_is_explained_on_stderr(self):
        for words, complaint in [
            ([], "Usage:"),
            (["chekc"], 'did you mean "check"?'),
            (["check", "--confgi=x"], 'did you mean "--config"?'),
            (["check", "-x"], 'unknown option "-x"'),
            (["check", "-c"], "-c needs a value"),
            (["-c", "x"], "Usage:"),
            (["-c", self.folder / "absent", "check"], "absent: cannot read the file"),
            (["check", "-c", self.folder], "it is a folder"),
        ]:
            result = farwire(*words)
            self.assertEqual((result.returncode, result.stdout), (2, ""), words)
            self.assertIn(complaint, result.stderr)

    def test_version(self):
        self.assertRegex(farwire("--version").stdout, r"^farwire \d+\.\d+\.\d+\n$")

    def test_keys_are_fresh_and_their_files_private(self):
        path = self.folder / "key"
        with open(path, "w") as file:
            path.chmod(0o644)
            subprocess.run([FARWIRE, "keygen"], stdout=file, check=True)
        self.assertEqual(path.stat().st_mode & 0o777, 0o600)
        self.assertEqual(len(base64.b64decode(path.read_text())), 32)
        self.assertNotEqual(farwire("keygen").stdout, path.read_text())

    def test_output_that_is_lost_is_a_failure(self):
        with open("/dev/full", "w") as full:
            result = subprocess.run([FARWIRE, "keygen"], stdout=full, stderr=subprocess.PIPE)
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"No space left", result.stderr)


class Check(RigTest):
    def write(self, name, content, mode=0o600):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        path.chmod(mode)
        return path

    def check(self, text, mode=0o600):
        return farwire("check", "-c", self.write("a.conf", text, mode))

    def assert_good(self, result):
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_the_examples_load_once_their_keys_are_made(self):
        examples = sorted((ROOT / "conf/examples").glob("*.conf"))
        self.assertGreater(len(examples), 5)
        for example in examples:
            text = example.read_text()
            self.assertNotRegex(text, r"[A-Za-z0-9+/]{43}=")
            for name in re.findall(r"^key-file = (\S+)", text, re.MULTILINE):
                self.write(name, new_key() + "\n")
            self.assert_good(farwire("check", "-c", shutil.copy(example, self.folder)))

    def test_the_manual_describes_each_key_once(self):
        manual = (ROOT / "docs/reference/configuration.md").read_text()
        for kind in "node", "link", "peer", "port":
            source = (ROOT / f"relay/config/{kind}.c").read_text()
            keys = re.findall(r'^    \{"([a-z0-9-]+)", ', source, re.MULTILINE)
            section = manual.split(f"\n## [{kind}")[1].split("\n## ")[0]
            self.assertCountEqual(re.findall(r"^\| `(.+?)` \|", section, re.MULTILINE), keys)

    def test_a_key_that_others_can_read_draws_a_warning(self):
        key = new_key()
        self.write("b.key", key, 0o640)
        for text, name in (f"key = {key}\n", "a.conf"), ("key-file = b.key\n", "b.key"):
            result = self.check(NODE + PEER + text, 0o644)
            self.assertEqual(result.returncode, 0)
            self.assertRegex(result.stderr, rf"^\S+a.conf:8: warning: .*chmod 600 \S+{name}\"\n$")

    def test_a_key_file_may_come_from_any_editor(self):
        for encoding in "utf-8-sig", "utf-16", "utf-16-be":
            self.write("b.key", f"{new_key()} \r\n\r\n".encode(encoding))
            self.assert_good(self.check(NODE + PEER + "key-file = b.key\n"))

    def test_a_bad_key_file_is_refused_and_not_shown(self):
        self.write("b.key", "secret words")
        os.mkfifo(self.folder / "fifo")
        for name, complaint in ("b.key", "holds just a key"), ("fifo", "not a regular file"):
            result = self.check(NODE + PEER + f"key-file = {name}\n")
            self.assertEqual(result.returncode, 2)
            self.assertIn(complaint, result.stderr)
            self.assertNotIn("secret", result.stderr)

    def test_devices_clash_through_symlinks_even_while_unplugged(self):
        (self.folder / "by-id").mkdir()
        (self.folder / "by-id/adapter").symlink_to("../usb0")
        result = self.check(NODE + port("one", "usb0") + port("two", "by-id/adapter"))
        self.assertEqual(result.returncode, 2)
        self.assertRegex(result.stderr, r":9: .*\[port two\].*\[port one\] on line 5")

    def test_links_that_a_dead_relay_left_do_not_clash(self):
        for name in "one", "two":
            (self.folder / name).symlink_to("pts5")
        self.assert_good(self.check(NODE + port("one", "pty:one") + port("two", "pty:two")))

    def test_nothing_is_opened_or_created(self):
        with socket.create_server(("127.0.0.1", 0)) as server:
            address = "127.0.0.1:%d" % server.getsockname()[1]
            self.assert_good(self.check(
                NODE + f"control = a.sock\nstate = a.state\nhttp = {address}\n"
                + port("one", "pty:virtual") + port("two", f"tcp:{address}")))
            server.setblocking(False)
            self.assertRaises(BlockingIOError, server.accept)
        self.assertEqual(os.listdir(self.folder), ["a.conf"])
