"""Files straight from `farwire pair` run as they are, with the default control socket."""

import os
import random
import shutil
import subprocess
import unittest
from pathlib import Path

from frames import umb_read, umb_reading
from rig import FARWIRE, LOOPBACK, PATIENCE_S, RigTest, farwire, free_port, poll, wait_until


class FirstRun(RigTest):
    def run_relay(self, path, **options):
        process = self.spawn(FARWIRE, "run", "-c", path, stderr=subprocess.DEVNULL, **options)
        self.addCleanup(process.wait, PATIENCE_S)
        self.addCleanup(process.terminate)
        wait_until(lambda: farwire("status", "-c", path, **options).returncode == 0, path.name)
        return process

    def pair_with(self, centre, site, *options):
        result = farwire("pair", site, "-c", centre, *options, cwd=self.folder)
        self.assertEqual(result.returncode, 0, result.stderr)

    def pair_and_run(self, site, *options):
        self.pair_with("centre.conf", site, "--protocol", "umb", *options)
        return self.run_relay(self.folder / f"{site}.conf")

    def open_pty(self, name):
        wait_until((self.folder / name).exists, name)
        return self.end(os.open(self.folder / name, os.O_RDWR | os.O_NOCTTY))

    def expect_poll(self, site, master, slave, centre="centre.conf"):
        wait_until(lambda: farwire("ping", "-c", self.folder / centre, "--count", 1,
                                   site).returncode == 0, site)
        poll(master, slave, umb_read(), umb_reading())

    def test_a_pair_over_udp_and_a_second_site_after_a_reload(self):
        centre = self.folder / "centre.conf"
        self.pair_and_run("north", "--centre", f"{LOOPBACK}:{free_port()}")
        self.run_relay(centre)
        master = self.open_pty("umb-master.tty")
        self.expect_poll("north", master, self.open_pty("north.tty"))

        self.pair_and_run("south", "--address", "1-0xEFFF")
        self.assertEqual(farwire("reload", "-c", centre).returncode, 0)
        self.expect_poll("south", master, self.open_pty("south.tty"))

    def test_a_pair_over_radio(self):
        master, slave = self.wire("master"), self.wire("slave")
        self.pair_and_run("mast", "--radio", "air", "--site-radio", "pty:air", "--framing", "kiss",
                          "--radio-serial", 115200, "--device", "master", "--site-device", "slave")
        self.run_relay(self.folder / "centre.conf")
        self.expect_poll("mast", master, slave)

    def test_a_repeater_on_tcp_with_a_site_behind_it_on_a_radio(self):
        master, slave = self.wire("master"), self.wire("slave")
        self.pair_with("centre.conf", "hill", "--tcp", f"{LOOPBACK}:{free_port()}",
                       "--protocol", "none")
        self.pair_and_run("valley", "--via", "hill", "--radio", "air", "--site-radio", "pty:air",
                          "--framing", "kiss", "--radio-serial", 115200, "--device", "master",
                          "--site-device", "slave")
        for name in "centre.conf", "hill.conf":
            self.run_relay(self.folder / name)
        self.expect_poll("valley", master, slave)

    def test_a_second_centre(self):
        slave, masters = self.wire("slave"), {name: self.wire(name) for name in ("east", "west")}
        for name in masters:
            self.pair_with(f"{name}.conf", "mast", "--centre-name", name, "--centre-id",
                           100 * len(list(self.folder.glob("*.conf"))) + 1, "--protocol", "umb",
                           "--centre", f"{LOOPBACK}:{free_port()}", "--device", name,
                           "--site-device", "slave")
            self.run_relay(self.folder / f"{name}.conf")
        self.run_relay(self.folder / "mast.conf")
        for name, master in masters.items():
            self.expect_poll("mast", master, slave, f"{name}.conf")

    def test_a_new_box_from_the_saved_settings_after_a_rekey(self):
        master, slave = self.wire("master"), self.wire("slave")
        centre, site = self.folder / "centre.conf", self.folder / "mast.conf"
        old_box = self.pair_and_run("mast", "--centre", f"{LOOPBACK}:{free_port()}",
                                    "--device", "master", "--site-device", "slave")
        self.run_relay(centre)
        self.expect_poll("mast", master, slave)
        saved = farwire("config", "-c", centre, "--at", "mast", "show").stdout
        self.assertEqual(farwire("rekey", "-c", centre, "mast").returncode, 0)
        old_box.terminate()
        old_box.wait(PATIENCE_S)

        site.unlink()
        site.write_text(saved)
        self.pair_with("centre.conf", "mast", "--replace")
        self.assertEqual(site.stat().st_mode & 0o777, 0o600)
        self.run_relay(site)
        self.expect_poll("mast", master, slave)

    def test_a_file_has_one_control_socket_under_all_its_names(self):
        deep = self.folder / ("long" * 40)
        deep.mkdir()
        for name in "a.conf", "b.conf":
            (deep / name).write_text("[node]\nname = a\nid = 1\n")
        (self.folder / "alias").symlink_to(deep / "a.conf")
        self.run_relay(deep / "a.conf")
        self.assertEqual(farwire("status", "-c", "alias", cwd=self.folder).returncode, 0)
        self.assertIn("already running", farwire("run", "-c", "a.conf", cwd=deep).stderr)
        self.assertEqual(farwire("status", "-c", deep / "b.conf").returncode, 1)

    @unittest.skipUnless(os.geteuid() == 0, "needs root, to act as another user")
    def test_any_user_gets_a_private_folder_and_refuses_a_planted_one(self):
        user = random.SystemRandom().randrange(60600, 61000)
        private, path = Path(f"/tmp/farwire-{user}"), self.folder / "a.conf"
        path.write_text("[node]\nname = a\nid = 1\n")
        for each in self.folder, path:
            each.chmod(0o755)
        as_user = {"user": user, "executable": shutil.copy(FARWIRE, self.folder)}

        private.mkdir()
        self.addCleanup(shutil.rmtree, private, ignore_errors=True)
        for command in "run", "status":
            self.assertIn("not safe", farwire(command, "-c", path, **as_user).stderr)
        private.rmdir()
        self.run_relay(path, **as_user)
        self.assertEqual((private.stat().st_uid, private.stat().st_mode & 0o777), (user, 0o700))
