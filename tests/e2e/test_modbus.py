"""mbpoll reads and writes a libmodbus slave through two relays, as RTU or TCP at either end."""

import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from rig import LOOPBACK, PATIENCE_S, RigTest, free_port


@unittest.skipUnless(shutil.which("mbpoll"), "mbpoll, which brings libmodbus, is not installed")
class Modbus(RigTest):
    def configure(self, relay, transport, tcp_kind):
        """Returns the path or the port number that the equipment uses."""
        if transport == "rtu":
            relay.set("port bus", device=f"pty:{self.folder / relay.name}")
            return self.folder / relay.name
        port = free_port()
        relay.set("port bus", device=f"{tcp_kind}:{LOOPBACK}:{port}", protocol="modbus-tcp")
        return port

    def connect_ends(self, master_transport, slave_transport):
        line = self.path("modbus")
        line.centre.set("port bus", route="7 site")
        master_place = self.configure(line.centre, master_transport, "tcp-listen")
        slave_place = self.configure(line.site, slave_transport, "tcp")
        self.target = ["-m", "rtu", "-P", "none", master_place]
        if master_transport == "tcp":
            self.target = ["-m", "tcp", "-p", master_place, LOOPBACK]
        if slave_transport == "rtu":
            line.site.start()
        slave = self.spawn(sys.executable, Path(__file__).with_name("modbus_server.py"),
                           slave_transport, slave_place, stdout=subprocess.PIPE)
        self.assertEqual(slave.stdout.readline(), b"ready\n")
        self.start()

    def mbpoll(self, options, *values):
        words = ["mbpoll", "-1", "-o", 10, *options.split(), *self.target, *values]
        return subprocess.run(list(map(str, words)), text=True, timeout=PATIENCE_S,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout

    def write_and_read(self, master_transport, slave_transport):
        self.connect_ends(master_transport, slave_transport)
        self.assertIn("Written 1", self.mbpoll("-a 7 -r 1", 4711))
        self.assertIn("Written 2", self.mbpoll("-a 7 -r 2", 815, 42))
        self.assertRegex(self.mbpoll("-a 7 -r 1 -c 3"), r"\s4711\n.*\s815\n.*\s42\n")
        self.assertIn("Illegal data address", self.mbpoll("-a 7 -r 99"))

    def test_rtu_to_rtu(self):
        self.write_and_read("rtu", "rtu")

    def test_rtu_to_tcp(self):
        self.write_and_read("rtu", "tcp")

    def test_tcp_to_rtu(self):
        self.write_and_read("tcp", "rtu")
        self.assertIn("Gateway path unavailable", self.mbpoll("-a 8 -r 1"))

    def test_tcp_to_tcp(self):
        self.write_and_read("tcp", "tcp")
