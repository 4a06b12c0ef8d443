"""pymodbus at both ends of a relay pair, in each of its framings."""

import json
import subprocess
import unittest
from pathlib import Path

from rig import LOOPBACK, PATIENCE_S, RigTest, free_port, wait_until

PYTHON = "/usr/bin/python3"  # which has Debian's modules
PEER = Path(__file__).with_name("pymodbus_peer.py")
PROTOCOLS = {"rtu": "modbus", "ascii": "modbus-ascii", "tcp": "modbus-tcp"}
INSTALLED = Path("/usr/lib/python3/dist-packages/pymodbus").exists()


@unittest.skipUnless(INSTALLED, "python3-pymodbus is not installed")
class Pymodbus(RigTest):
    def place(self, relay, framing, tcp_kind):
        place = free_port() if framing == "tcp" else self.folder / relay.name
        device = f"{tcp_kind}:{LOOPBACK}:{place}" if framing == "tcp" else f"pty:{place}"
        relay.set("port bus", device=device, protocol=PROTOCOLS[framing])
        return place

    def ask(self, framing, place, unit):
        words = [PYTHON, PEER, "client", framing, place, unit]
        return subprocess.run(list(map(str, words)), capture_output=True, text=True,
                              timeout=3 * PATIENCE_S)

    def converse(self, master, slave, unit=7):
        path = self.path("modbus")
        master_place = self.place(path.centre, master, "tcp-listen")
        slave_place = self.place(path.site, slave, "tcp")
        path.site.launch()
        path.site.status()
        server = self.spawn(PYTHON, PEER, "server", slave, slave_place, stderr=subprocess.DEVNULL)
        if slave != "tcp":
            wait_until(lambda: holds_open(server, slave_place), "pymodbus to open its port")
        path.site.wait_for("ports")
        self.start()
        result = self.ask(master, master_place, unit)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(json.loads(result.stdout),
                         {"written": 2, "read": [0, 0x0D0A, 0x3A7E], "exception": 2})

    def test_ascii_to_ascii(self):
        self.converse("ascii", "ascii")

    def test_tcp_to_ascii(self):
        self.converse("tcp", "ascii")

    def test_rtu_to_ascii(self):
        self.converse("rtu", "ascii")

    def test_ascii_to_tcp(self):
        self.converse("ascii", "tcp")

    def test_tcp_to_tcp_under_its_default_unit(self):
        self.converse("tcp", "tcp", unit=0)


def holds_open(process, device):
    return any(link.resolve() == device.resolve()
               for link in Path(f"/proc/{process.pid}/fd").iterdir())
