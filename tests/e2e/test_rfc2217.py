"""`rfc2217-listen:` with pyserial's client. tests/uart follows the settings on to a chip."""

import os
import subprocess
from pathlib import Path

from rig import LOOPBACK, RigTest, free_port

DEBIANS_PYTHON = "/usr/bin/python3"


class PySerial:
    def __init__(self, port):
        self.process = subprocess.Popen(
            [DEBIANS_PYTHON, Path(__file__).with_name("rfc2217_client.py"),
             f"rfc2217://{LOOPBACK}:{port}?timeout=20"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        assert self.process.stdout.readline() == "open\n"

    def run(self, code):
        print(code, file=self.process.stdin)
        return self.process.stdout.readline().removeprefix("said ").strip()

    def close(self):
        if self.process.returncode is None:
            self.process.kill()
            self.process.communicate()


class Rfc2217(RigTest):
    def test_all_bytes_cross_between_its_commands(self):
        line, number, data = self.path("async"), free_port(), bytes(range(256)) + os.urandom(99)
        line.centre.set("port bus", device=f"rfc2217-listen:{LOOPBACK}:{number}")
        self.start()
        client = PySerial(number)
        self.addCleanup(client.close)
        client.run(f"port.write({data}); port.dtr = False; port.send_break(0.01); port.write(b'!')")
        line.slave.expect(data + b"!")
        line.slave.send(data)
        self.assertEqual(client.run(f"said = port.read({len(data)}).hex()"), data.hex())
        self.assertEqual(client.run("port.baudrate = 65535; said = port.cts"), "False")
