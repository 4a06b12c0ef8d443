"""Today's build beside the last release: mixed pairs talk, and what the release stored opens."""

import json
import os
import random
import re
import subprocess
from pathlib import Path

from equipment import Modems
from frames import mdu, sign_poll, umb_read, umb_reading
from rig import (FARWIRE, LOOPBACK, PATIENCE_S, RigTest, farwire, free_port, new_key, poll,
                 wait_until)

OLD, NEW = os.environ["RELEASED_FARWIRE"], FARWIRE
OLD_TREE = Path(OLD).parents[1]


class ReleaseTest(RigTest):
    def switch(self, *programs):
        """Restarts those relays that run another program."""
        for relay, program in zip(self.relays, programs):
            if relay.program != program:
                relay.stop()
                relay.program = program
        self.start()

    def reach(self, centre, site):
        wait_until(lambda: not centre.command("ping", "--count", 1, site.name).returncode, "a ping")

    def polls_cross(self, master, slave):
        for number in range(8):
            poll(master, slave, *sign_poll(number))
        poll(master, slave, mdu(1, random.Random(1).randbytes(1500)), mdu(1, b"\xa0"))


class MixedPairs(ReleaseTest):
    def test_either_end_is_upgraded_first_and_can_go_back(self):
        path = self.path("mdu", loss=0.05, delay_s=0.01)
        path.site.set("peer centre", manage="yes", keepalive="1s")
        for programs in (OLD, OLD), (NEW, OLD), (NEW, NEW), (OLD, NEW), (OLD, OLD):
            self.switch(*programs)
            self.reach(path.centre, path.site)
            self.polls_cross(path.master, path.slave)
            far = path.centre.command("status", "--at", "site")
            self.assertEqual(far.returncode, 0, far.stderr)
            self.assertIn("bus", far.stdout)

    def test_over_a_radio(self):
        centre, site, key = self.relay("centre"), self.relay("site"), new_key()
        modems = self.wire("modem-1"), self.wire("modem-2")
        for relay, peer, modem in zip((centre, site), (site, centre), modems):
            relay.set("link air", radio=modem.path, framing="kiss", air_rate=115200)
            relay.set(f"peer {peer.name}", id=peer.id, key=key)
        master = self.port(centre, "mdu", "master", route="* site")
        slave = self.port(site, "mdu", "slave")
        self.background(Modems(*modems))
        for programs in (NEW, OLD), (OLD, NEW):
            self.switch(*programs)
            self.reach(centre, site)
            self.polls_cross(master, slave)

    def test_through_a_repeater_of_the_other_release(self):
        centre, hill, site = self.relay("centre"), self.relay("hill"), self.relay("site")
        self.pair(centre, hill)
        self.pair(hill, site)
        hill.set("node", repeater="yes")
        centre.set("peer site", id=site.id, via="hill")
        site.set("peer centre", id=centre.id, via="hill")
        master = self.port(centre, "mdu", "master", route="* site")
        slave = self.port(site, "mdu", "slave")
        for programs in (NEW, OLD, NEW), (OLD, NEW, OLD):
            for relay, program in zip(self.relays, programs):
                relay.stop()
                relay.program = program
            for relay in self.relays:
                relay.start()
            self.reach(centre, site)
            self.polls_cross(master, slave)


def field_names(value, prefix=""):
    if isinstance(value, list):
        return {name for item in value for name in field_names(item, prefix)}
    if isinstance(value, dict):
        return {name for key, item in value.items()
                for name in (prefix + key, *field_names(item, f"{prefix}{key}."))}
    return set()


class StoredFiles(ReleaseTest):
    def test_the_releases_examples_load(self):
        examples = sorted((OLD_TREE / "conf/examples").glob("*.conf"))
        self.assertTrue(examples)
        for example in examples:
            copy = self.folder / example.name
            copy.touch(0o600)
            copy.write_text(re.sub(r"(?m)^key(-file)? = .*", lambda _: f"key = {new_key()}",
                                   example.read_text()))
            result = farwire("check", "-c", copy)
            self.assertEqual(result.returncode, 0, result.stderr)

    def test_files_that_the_release_paired_run_and_take_another_site(self):
        master, slave = self.wire("master"), self.wire("slave")
        centre = self.folder / "centre.conf"
        for program, *words in [
            (OLD, "north", "--protocol", "umb", "--centre", f"{LOOPBACK}:{free_port()}",
             "--address", "0x7001", "--device", master.path, "--site-device", slave.path),
            (NEW, "south", "--address", "0x7002"),
        ]:
            result = farwire("pair", "-c", centre, *words, program=program, cwd=self.folder)
            self.assertEqual(result.returncode, 0, result.stderr)
        for path in centre, self.folder / "north.conf":
            process = self.spawn(NEW, "run", "-c", path, stderr=subprocess.DEVNULL)
            self.addCleanup(process.wait, PATIENCE_S)
            self.addCleanup(process.terminate)
        wait_until(lambda: farwire("ping", "-c", centre, "--count", 1, "north").returncode == 0,
                   "a ping")
        poll(master, slave, umb_read(), umb_reading())

    def test_the_state_file_leads_the_other_release_to_a_site_that_does_not_call(self):
        path = self.path("mdu")
        path.site.set("peer centre", keepalive="24h")
        for programs in (OLD, OLD), (NEW, OLD), (OLD, OLD):
            self.switch(*programs)
            self.reach(path.centre, path.site)
            path.poll(*sign_poll())


class Interfaces(ReleaseTest):
    def test_every_command_and_option_remains(self):
        commands = re.findall(r"(?m)^  ([a-z]+)  ", farwire("--help", program=OLD).stdout)
        self.assertIn("status", commands)
        for command in commands:
            old, new = (set(re.findall(r"--[a-z][a-z0-9-]+", farwire(command, "--help",
                                                                     program=program).stdout))
                        for program in (OLD, NEW))
            self.assertEqual(old - new, set(), command)

    def test_every_field_of_the_status_and_every_metric_remains(self):
        path, port, names = self.path("umb"), free_port(), {}
        path.centre.set("node", http=f"{LOOPBACK}:{port}")
        for program in OLD, NEW:
            self.switch(program, program)
            path.poll(umb_read(), umb_reading())
            browser = self.connect(port)
            browser.send(f"GET /metrics HTTP/1.0\r\nHost: {LOOPBACK}:{port}\r\n\r\n".encode())
            metrics = re.findall(r"(?m)^farwire_\w+", browser.take().decode())
            self.assertTrue(metrics)
            status = json.loads(path.centre.command("status", "--json").stdout)
            names[program] = {*field_names(status), *metrics}
        self.assertEqual(names[OLD] - names[NEW], set())
