"""The network between the contenders: a tun device that delays, drops and counts IP packets."""

import collections
import fcntl
import heapq
import itertools
import os
import random
import select
import struct
import subprocess
import time
from dataclasses import dataclass

from rig import LOOPBACK, Background

HERE, THERE = "192.0.2.1", "192.0.2.2"
TUNSETIFF, TUN_WITHOUT_HEADER, TCP = 0x400454CA, 0x1001, 6
FADE_S = 0.15  # on average

Traffic = collections.namedtuple("Traffic", "packets payload ip_bytes")


@dataclass(frozen=True)
class Weather:
    """What happens to packets, each way. They stay in order."""

    delay_s: float
    stall_s: float = 0  # the mean of an exponential extra delay
    loss: float = 0
    faded: float = 0  # the share of the time in which nothing passes


class Loopback:
    near = far = LOOPBACK

    @staticmethod
    def open_route(port):
        return None


class Route:
    """One tunnel's way through the detour, with dice and fades of its own."""

    def __init__(self, seed):
        self.dice, self.traffic = random.Random(seed), Traffic(0, 0, 0)
        self.fading, self.turns_at, self.latest = True, 0, [0, 0]

    def count(self, packet):
        headers = 20 + (packet[32] // 16 * 4 if packet[9] == TCP else 8)
        packets, payload, ip_bytes = self.traffic
        self.traffic = Traffic(packets + 1, payload + len(packet) - headers, ip_bytes + len(packet))

    def is_faded(self, share, now):
        if not share:
            return False
        self.turns_at = self.turns_at or now
        while self.turns_at <= now:
            self.fading = not self.fading
            mean_s = FADE_S if self.fading else FADE_S * (1 / share - 1)
            self.turns_at += self.dice.expovariate(1 / mean_s)
        return self.fading

    def arrival(self, weather, way):
        """When a packet that is sent now arrives, or None."""
        now = time.monotonic()
        if self.dice.random() < weather.loss or self.is_faded(weather.faded, now):
            return None
        stall_s = weather.stall_s * self.dice.expovariate(1)
        self.latest[way] = max(self.latest[way], now + weather.delay_s + stall_s)
        return self.latest[way]


class Detour(Background):
    """What is sent to `far` comes back as if from there, by the route of its port.

    Swapping the two addresses leaves the IP, UDP and TCP checksums as they were."""

    near, far = HERE, THERE

    def __init__(self, bench, delay_s):
        self.weather, self.routes = Weather(delay_s), {}
        self.held, self.order = [], itertools.count()
        self.tun = os.open("/dev/net/tun", os.O_RDWR)
        bench.callback(os.close, self.tun)
        fcntl.ioctl(self.tun, TUNSETIFF, struct.pack("16sH22x", b"detour", TUN_WITHOUT_HEADER))
        for words in f"address add {HERE} peer {THERE} dev detour", "link set detour up mtu 9000":
            subprocess.run(["ip", *words.split()], check=True)
        super().__init__(self.step)
        bench.callback(self.stop)

    def open_route(self, port):
        self.routes[port] = Route(len(self.routes))
        return self.routes[port]

    def step(self):
        while self.held and self.held[0][0] <= time.monotonic():
            os.write(self.tun, heapq.heappop(self.held)[-1])
        wait_s = max(0, self.held[0][0] - time.monotonic()) if self.held else 0.05
        if select.select([self.tun], [], [], wait_s)[0]:
            self.take(os.read(self.tun, 1 << 16))

    def take(self, packet):
        if packet[0] != 0x45:
            return
        for way, port in enumerate(struct.unpack_from(">HH", packet, 20)):
            if route := self.routes.get(port):
                route.count(packet)
                if due := route.arrival(self.weather, way):
                    turned = packet[:12] + packet[16:20] + packet[12:16] + packet[20:]
                    heapq.heappush(self.held, (due, next(self.order), turned))
