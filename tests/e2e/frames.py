"""Valid frames of each protocol, built without the product's code."""

import struct


def crc16(data, polynomial, start, reflected):
    """Long division, a bit at a time. The polynomial is written the usual way round."""
    remainder = start
    for byte in data:
        for position in range(8) if reflected else range(7, -1, -1):
            carry = (remainder >> 15) ^ (byte >> position & 1)
            remainder = (remainder << 1 & 0xFFFF) ^ (polynomial * carry)
    return int(f"{remainder:016b}"[::-1], 2) if reflected else remainder


def le16(number):
    return number.to_bytes(2, "little")


def be16(number):
    return number.to_bytes(2, "big")


def mdu(address, message):
    header = b"\xe3\x01" + be16(len(message)) + bytes([address])
    return header + bytes([sum(header) % 256]) + message + be16(crc16(message, 0x8005, 0, True))


def umb(receiver, sender, command, payload=b""):
    text = bytes([command, 0x10]) + payload
    covered = b"\x01\x10" + le16(receiver) + le16(sender) + bytes([len(text), 2]) + text + b"\x03"
    return covered + le16(crc16(covered, 0x1021, 0xFFFF, True)) + b"\x04"


def umb_read(device=0x7001, channel=100, master=0xF001):
    return umb(device, master, 0x23, le16(channel))


def umb_reading(device=0x7001, channel=100, value=1.5, master=0xF001):
    return umb(master, device, 0x23, b"\0" + le16(channel) + b"\x16" + struct.pack("<f", value))


def md30(sender, receiver, message, number, data=b""):
    covered = bytes([sender, receiver, message, number]) + le16(len(data)) + data
    return b"\xab" + covered + le16(crc16(covered, 0x1021, 0xFFFF, False))


def flatscan(command, data=b""):
    covered = bytes.fromhex("bea0123402") + le16(15 + len(data)) + b"\x02\0\0\0" + le16(command)
    return covered + data + le16(crc16(covered + data, 0x90D9, 0, False))


def irs21(sensor, message):
    covered = bytes([sensor, len(message)]) + message
    return b"\x02" + covered + le16(crc16(covered, 0x1021, 0, True)) + b"\x03"


def modbus(unit, pdu):
    return bytes([unit]) + pdu + le16(crc16(bytes([unit]) + pdu, 0x8005, 0xFFFF, True))


def modbus_tcp(transaction, unit, pdu):
    return be16(transaction) + b"\0\0" + be16(1 + len(pdu)) + bytes([unit]) + pdu


def dnp3(control, destination, source):
    """A link frame without user data."""
    header = bytes([5, 0x64, 5, control]) + le16(destination) + le16(source)
    return header + le16(crc16(header, 0x3D65, 0, True) ^ 0xFFFF)


def iec101(control, address):
    """A frame of fixed length."""
    return bytes([0x10, control, address, (control + address) % 256, 0x16])


def sign_poll(number=0, address=1):
    """An MDU request and its reply, different for each number."""
    return mdu(address, b"\x31" + be16(number)), mdu(address, b"\xb1" + be16(number))


# A request and its reply for each protocol whose frames carry a length and a checksum.
POLLS = {
    "mdu": sign_poll(),
    "umb": (umb_read(), umb_reading()),
    "md30": (md30(0, 1, 0x10, 7), md30(1, 0, 0x10, 7, b"D\0R0000001")),
    "flatscan": (flatscan(50010), flatscan(50010, bytes(range(12)))),
    "irs21": (irs21(1, b"\x01"), irs21(1, b"\x01\x00")),
    "modbus": (modbus(1, b"\x03\0\0\0\x01"), modbus(1, b"\x03\x02\x12\x67")),
    "dnp3": (dnp3(0xC9, 1, 1024), dnp3(0x0B, 1024, 1)),
    "iec101": (iec101(0x49, 1), iec101(0x0B, 1)),
}
