"""Traffic as equipment makes it. Readings wander in every digit of their floats."""

import itertools
import math
import random
import struct
from dataclasses import dataclass

from frames import flatscan, le16, md30, mdu, umb, umb_read, umb_reading

MD30_STREAM = "MD30 stream, 10 Hz"


@dataclass
class Workload:
    name: str
    protocol: str
    exchanges: list  # (request, reply); a stream has no requests
    pause_s: float
    settling: int = 10  # exchanges that are not counted


def wandering(*values):
    dice = random.Random(1)
    while True:
        values = [dice.gauss(value, 0.05) for value in values]
        yield values


def umb_weather(count):
    channels = 100, 110, 200, 300, 305, 400, 405, 500, 620, 820
    request = umb(0x7001, 0xF001, 0x2F, b"\x0a" + b"".join(map(le16, channels)))
    for values in itertools.islice(wandering(2.5, -1.5, 78, 987, 1013, 4, 15, 231, 3, 1), count):
        parts = [b"\x08\0" + le16(channel) + b"\x16" + struct.pack("<f", value)
                 for channel, value in zip(channels, values)]
        yield request, umb(0xF001, 0x7001, 0x2F, b"\0\x0a" + b"".join(parts))


def umb_cycle(channels, cycles):
    for values in itertools.islice(wandering(*(12.5 + 7 * n for n in range(channels))), cycles):
        for channel, value in enumerate(values, start=100):
            yield umb_read(channel=channel), umb_reading(channel=channel, value=value)


def md30_data(count, step):
    for n, values in enumerate(itertools.islice(wandering(1.5, 80, -1.6, -1.4, -3), count)):
        data = b"D\0" + le16(n * step) + bytes(4) + struct.pack("<5fBBf20x", *values, 1, 1, 0.82)
        yield md30(0, 1, 0x20, n % 256, bytes(2)), md30(1, 0, 0x20, n % 256, data)


def sign_status(count):
    for n in range(count):
        yield mdu(0x33, b"\x31"), mdu(0x33, b"\xb1" + struct.pack(">I", 280000 + n))


def scans(count):
    """A still scene, with 10 mm of noise in each distance and 2% in each remission."""
    dice = random.Random(1)
    scene = [3000 + 1500 * math.sin(spot / 70) for spot in range(400)]
    for n in range(count):
        distances = [round(dice.gauss(distance, 10)) for distance in scene]
        remissions = [round(dice.gauss(1, 0.02) * 2e6 / distance) for distance in scene]
        data = struct.pack("<IHhB800H", 5415087, n + 1, 215, 5, *distances, *remissions)
        yield None, flatscan(50011, data)


def single_polls():
    return [
        Workload("UMB, 1 channel", "umb", list(umb_cycle(1, 74)), 0.3),
        Workload("UMB, 10 channels", "umb", list(umb_weather(74)), 0.3),
        Workload("MD30 data", "md30", list(md30_data(74, 12)), 0.3),
        Workload("MDU status", "mdu", list(sign_status(74)), 0.3),
    ]


def cycles_and_streams():
    stream = [(None, reply) for _, reply in md30_data(200, 4)]
    return [
        Workload("UMB, 30 requests in turn", "umb", list(umb_cycle(30, 10)), 0.05, 150),
        Workload(MD30_STREAM, "md30", stream, 0.1),
        Workload("FLATSCAN stream, HD", "flatscan", list(scans(200)), 0.043),
    ]
