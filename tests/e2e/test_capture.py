"""Wireshark dissects a capture without any setting."""

import shutil
import signal
import subprocess
import unittest

from frames import crc16, dnp3, iec101, le16, modbus, modbus_tcp
from rig import PATIENCE_S
from test_monitor import MonitorTest

SNMP_GET = bytes.fromhex("302602010004067075626c6963a019020101020100020100"
                         "300e300c06082b060102010101000500")
SNMP_RESPONSE = SNMP_GET.replace(b"\xa0", b"\xa2")


def ft12(control, unit):
    body = bytes([control, 1]) + bytes.fromhex(unit)
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def modbus_ascii(message):
    return b":" + (message + bytes([-sum(message) % 256])).hex().upper().encode() + b"\r\n"


def pmpp(message):
    body = b"\x05\x13\xc1" + message
    body += le16(crc16(body, 0x1021, 0xFFFF, True) ^ 0xFFFF)
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


@unittest.skipUnless(shutil.which("tshark"), "tshark is not installed")
class Dissection(MonitorTest):
    def dissect(self, protocol, polls, *fields):
        path, capture = self.path(protocol), self.folder / "bus.pcapng"
        self.start()
        monitor = self.watch(path.centre, "--pcap", capture)
        for request, reply in polls:
            path.poll(request, reply)
            monitor.lines.expect_text("<- site")
        monitor.send_signal(signal.SIGINT)
        monitor.wait(PATIENCE_S)
        options = [word for name in ("_ws.malformed", *fields) for word in ("-e", name)]
        text = subprocess.check_output(["tshark", "-n", "-r", capture, "-T", "fields", *options],
                                       stderr=subprocess.DEVNULL, text=True)
        self.assertTrue(all(line.startswith("\t") for line in text.splitlines()), text)
        return [" ".join(line.split()) for line in text.splitlines()]

    def test_modbus_with_the_direction_of_a_write(self):
        write = modbus(7, b"\x06\x00\x09\x00\x2a")
        read = modbus(7, b"\x03\x00\x05\x00\x01"), modbus(7, b"\x03\x02\x12\x67")
        rows = self.dissect("modbus", [read, (write, write)], "_ws.col.Info",
                            "modbus.regval_uint16", "frame.comment")
        self.assertEqual([row.split(":")[0] for row in rows], ["Query", "Response"] * 2)
        self.assertIn("Registers 4711", rows[1])
        self.assertIn(f"on the line: {write.hex()}", rows[2])

    def test_modbus_tcp(self):
        poll = modbus_tcp(1, 7, b"\x03\x00\x05\x00\x01"), modbus_tcp(1, 7, b"\x03\x02\x12\x67")
        rows = self.dissect("modbus-tcp", [poll], "modbus.func_code", "modbus.regval_uint16")
        self.assertEqual(rows, ["3", "3 4711"])

    def test_modbus_ascii(self):
        poll = modbus_ascii(b"\x07\x03\x00\x05\x00\x01"), modbus_ascii(b"\x07\x03\x02\x12\x67")
        rows = self.dissect("modbus-ascii", [poll], "modbus.func_code", "modbus.regval_uint16")
        self.assertEqual(rows, ["3", "3 4711"])

    def test_dnp3(self):
        poll = dnp3(0xC9, 5, 1), dnp3(0x0B, 1, 5)
        self.assertEqual(self.dissect("dnp3", [poll], "dnp3.src", "dnp3.dst"), ["1 5", "5 1"])

    def test_iec101_whatever_the_sizes_of_its_fields(self):
        polls = [(iec101(0x7B, 1), ft12(0x08, "01 02 03 09 3412 01 3512 00")),
                 (iec101(0x5B, 1), ft12(0x08, "01 82 0300 0900 341200 01 00"))]
        rows = self.dissect("iec101", polls, "iec60870_asdu.addr", "iec60870_asdu.ioa")
        self.assertEqual(rows[1::2], ["9 4660,4661"] * 2)

    def test_snmp(self):
        self.assertEqual(self.dissect("snmp", [(SNMP_GET, SNMP_RESPONSE)], "snmp.name"),
                         ["1.3.6.1.2.1.1.1.0"] * 2)

    def test_snmp_inside_pmpp(self):
        rows = self.dissect("ntcip", [(pmpp(SNMP_GET), pmpp(SNMP_RESPONSE))], "snmp.name")
        self.assertEqual(rows, ["1.3.6.1.2.1.1.1.0"] * 2)
