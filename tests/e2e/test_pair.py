"""`farwire pair`: what it writes, what it keeps, and what it leaves when it fails."""

import configparser
import os
import re
import resource
import signal
from concurrent.futures import ThreadPoolExecutor

from rig import RigTest, farwire

CENTRE = ("--centre", "centre.example.org")
RADIO = ("--radio", "modem", "--framing", "stream", "--air-rate", "4800", "--key-up", "20ms")


class Pair(RigTest):
    def attempt(self, *words, **options):
        return farwire("pair", "-c", "centre.conf", *words, cwd=self.folder, **options)

    def pair(self, *words):
        result = self.attempt(*words)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        self.assertNotRegex(result.stdout, r"[A-Za-z0-9+/]{43}=")
        for path in self.folder.glob("*.conf"):
            checked = farwire("check", "-c", path)
            self.assertEqual((checked.returncode, checked.stderr), (0, ""))
        return result.stdout

    def read(self, name):
        parser = configparser.ConfigParser(
            strict=False, interpolation=None, inline_comment_prefixes=";")
        parser.read(self.folder / f"{name}.conf")
        return parser

    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def test_both_ends_agree_and_are_private(self):
        said = self.pair("sign", *CENTRE, "--address", "0x33", "--id", "12")
        self.assertIn("Copy sign.conf to the site", said)
        centre, sign = self.read("centre"), self.read("sign")
        self.assertEqual(centre["peer sign"]["key"], sign["peer centre"]["key"])
        self.assertEqual((centre["peer sign"]["id"], sign["node"]["id"]), ("12", "12"))
        self.assertEqual(centre["port mdu"]["route"], "0x33 sign")
        self.assertEqual(sign["peer centre"]["endpoint"], "centre.example.org:8881")
        self.assertEqual({path.stat().st_mode & 0o777 for path in self.folder.iterdir()}, {0o600})

    def test_a_second_site_follows_the_first(self):
        self.pair("north", "--centre", "2001:db8::1", *RADIO, "--protocol", "uni",
                  "--address-format", "u16le", "--address", "300")
        self.pair("south", "--address", "301-310")
        north, south = self.read("north"), self.read("south")
        for section in "link wan", "link air", "port uni":
            self.assertEqual(dict(north[section]), dict(south[section]))
        self.assertEqual(south["link air"]["key-up"], "20ms")
        self.assertEqual(south["peer centre"]["link"], "wan, air")
        self.assertEqual(south["peer centre"]["endpoint"], "[2001:db8::1]:8881")
        self.assertNotEqual(north["peer centre"]["key"], south["peer centre"]["key"])

    def test_it_needs_no_options(self):
        self.pair()
        self.assertIn("only address 3 goes to site-3", self.pair())
        self.assertCountEqual(self.files(), ["centre.conf", "site-2.conf", "site-3.conf"])

    def test_equipment_without_addresses_gets_a_port_for_each_site(self):
        self.pair("north", *CENTRE, "--protocol", "flatscan")
        self.pair("south")
        centre = self.read("centre")
        self.assertEqual(centre["port flatscan-2"]["route"], "* south")
        self.assertEqual(self.read("south")["port flatscan-2"]["report-to"], "centre")

    def test_the_centres_file_only_gains_lines_in_its_own_encoding(self):
        self.pair("north", *CENTRE, "--address", "1")
        path = self.folder / "centre.conf"
        text = ("; Straße\n" + path.read_text() + "# no final line ending").replace("\n", "\r\n")
        for encoding in "utf-8-sig", "utf-16", "utf-16-be", "cp1252":
            path.write_bytes(text.encode(encoding))
            self.pair("south", "--address", "2", "-o", f"{encoding}.conf")
            kept = re.escape(text).replace("route\\ =\\ 1\\ north", "route = 1 north\r\n.* south")
            self.assertRegex(path.read_bytes().decode(encoding),
                             f"^{kept}\r\n\r\n\\[peer south\\]\r\n")

    def test_a_symlink_to_the_centres_file_stays_one(self):
        (self.folder / "real").touch()
        (self.folder / "centre.conf").symlink_to("real")
        self.pair("north", *CENTRE)
        self.assertEqual(os.readlink(self.folder / "centre.conf"), "real")
        self.assertIn("[peer north]", (self.folder / "real").read_text())

    def test_a_refusal_changes_nothing(self):
        self.pair("north", *CENTRE, "--address", "1-9")
        (self.folder / "taken.conf").write_text("precious")
        before = self.files()
        for words, complaint in [
            (["NORTH"], "already paired"),
            (["taken", "--address", "20"], "taken.conf exists"),
            (["south", "--address", "20", "-o", "centre.conf"], "centre.conf exists"),
            (["south", "--address", "20", "-o", "absent/south.conf"], "cannot write"),
            (["south"], "--address"),
            (["south", "--address", "5"], "to north/mdu"),
            (["south", "--address", "20", "--id", "2"], "as has [peer north]"),
            (["south", "--address", "20", "--serial", "fast"], 'bad serial "fast"'),
            (["south", "--address", "20", "--mtu", "80"], "add --radio"),
            (["south", "--address", "20", "--radio", "modem"], '"framing"'),
            (["south", "--protocol", "umv"], 'did you mean "umb"?'),
            (["south", "--device", "x\n[peer y]"], "line breaks"),
            (["../south"], "bad site"),
        ]:
            result = self.attempt(*words)
            self.assertIn(result.returncode, (1, 2), words)
            self.assertIn(complaint, result.stderr)
            self.assertEqual(self.files(), before, words)

    def test_a_bad_centre_is_left_alone(self):
        (self.folder / "centre.conf").write_text("[node]\nnmae = centre\n")
        before = self.files()
        self.assertIn("centre.conf:2: unknown key", self.attempt("north").stderr)
        self.assertEqual(self.files(), before)

    def test_a_disk_that_fills_leaves_nothing_half_done(self):
        def limit_file_size():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

        (self.folder / "centre.conf").write_text("; a long comment\n" * 200)
        before = self.files()
        result = self.attempt("north", preexec_fn=limit_file_size)
        self.assertEqual(result.returncode, 1)
        self.assertIn("cannot write centre.conf", result.stderr)
        self.assertEqual(self.files(), before)

    def test_runs_at_the_same_time_all_count(self):
        with ThreadPoolExecutor(8) as pool:
            results = list(pool.map(lambda n: self.attempt(f"s{n}", "--address", n), range(1, 9)))
        self.assertEqual([result.stderr for result in results], [""] * 8)
        centre = self.read("centre")
        self.assertEqual(len({centre[f"peer s{n}"]["id"] for n in range(1, 9)}), 8)
