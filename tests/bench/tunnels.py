"""The contenders, each carrying a pair of serial cables across a network that we control."""

import collections
import contextlib
import fcntl
import os
import random
import select
import struct
import subprocess
import tempfile
import time
from pathlib import Path

from rig import LOOPBACK, Background, Relay, Wire, free_port, new_key

HERE, THERE = "192.0.2.1", "192.0.2.2"
TUNSETIFF, TUN_WITHOUT_HEADER, TCP = 0x400454CA, 0x1001, 6


class Bench(contextlib.ExitStack):
    """Owns the folder, the cables and the processes of one measurement."""

    def __init__(self):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="farwire-")))

    def wire(self):
        wire = Wire(self.folder / f"wire{free_port()}")
        self.callback(wire.unplug)
        return wire

    def relay(self, role, number):
        relay = Relay(self.folder, f"{role}{free_port()}", number)
        self.callback(relay.stop)
        return relay

    def spawn(self, *argv, **options):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = self.enter_context(subprocess.Popen(list(map(str, argv)), **quiet, **options))
        self.callback(process.kill)
        time.sleep(0.15)
        return process


class Loopback:
    near = far = LOOPBACK


class Detour(Background):
    """What is sent to `far` comes back as if from there: late, counted by port, or not at all.

    Swapping the two addresses leaves the IP, UDP and TCP checksums as they were."""

    near, far = HERE, THERE

    def __init__(self, bench, delay_s):
        self.delay_s, self.loss, self.dice = delay_s, 0, random.Random(1)
        self.held = collections.deque()
        self.packets, self.payload = collections.Counter(), collections.Counter()
        self.tun = os.open("/dev/net/tun", os.O_RDWR)
        bench.callback(os.close, self.tun)
        fcntl.ioctl(self.tun, TUNSETIFF, struct.pack("16sH22x", b"detour", TUN_WITHOUT_HEADER))
        for words in f"address add {HERE} peer {THERE} dev detour", "link set detour up mtu 9000":
            subprocess.run(["ip", *words.split()], check=True)
        super().__init__(self.step)
        bench.callback(self.stop)

    def step(self):
        while self.held and self.held[0][0] <= time.monotonic():
            os.write(self.tun, self.held.popleft()[1])
        wait_s = max(0, self.held[0][0] - time.monotonic()) if self.held else 0.05
        if select.select([self.tun], [], [], wait_s)[0]:
            self.take(os.read(self.tun, 1 << 16))

    def take(self, packet):
        if packet[0] != 0x45:
            return
        headers = 20 + (packet[32] // 16 * 4 if packet[9] == TCP else 8)
        for port in struct.unpack_from(">HH", packet, 20):
            self.packets[port] += 1
            self.payload[port] += len(packet) - headers
        if self.dice.random() >= self.loss:
            turned = packet[:12] + packet[16:20] + packet[12:16] + packet[20:]
            self.held.append((time.monotonic() + self.delay_s, turned))


class Tunnel:
    """`port` is the slave side's, and so is in every packet of this tunnel."""

    def __init__(self, bench, network, protocol="umb", **master_keys):
        self.master, self.slave, self.port = bench.wire(), bench.wire(), free_port()
        self.network, self.protocol, self.master_keys = network, protocol, master_keys
        self.start(bench, network.near, network.far)

    def poll(self, request, reply, timeout_s):
        """Seconds until the right reply, or None. Stale bytes before it are forgiven."""
        began = time.perf_counter()
        self.master.send(request)
        while reply not in self.master.received:
            left_s = began + timeout_s - time.perf_counter()
            ready = select.select([self.master.fd, self.slave.fd], [], [], max(left_s, 0))[0]
            if not ready:
                return None
            for end in self.master, self.slave:
                end.received += os.read(end.fd, 1 << 16) if end.fd in ready else b""
            if request in self.slave.received:
                self.slave.received = b""
                self.slave.send(reply)
        self.master.received = b""
        return time.perf_counter() - began

    def warm_up(self, request, reply):
        assert all([self.poll(request, reply, 3) for _ in range(5)]), f"{self.name} is silent"
        return self

    def traffic(self):
        return self.network.packets[self.port], self.network.payload[self.port]


class Socat(Tunnel):
    name = "socat"

    def start(self, bench, near, far):
        ports = free_port(), self.port
        for wire, (ours, theirs) in (self.master, ports), (self.slave, ports[::-1]):
            bench.spawn("socat", f"{wire.path},rawer", f"UDP:{far}:{theirs},bind={near}:{ours}")


class Ser2net(Tunnel):
    name = "ser2net"

    def start(self, bench, near, far):
        settings = bench.folder / f"{self.port}.yaml"
        settings.write_text("\n".join([
            "connection: &bench",
            f"  accepter: tcp(nodelay),{near},{self.port}",
            f"  connector: serialdev(nouucplock),{self.slave.path},115200n81,local",
            "  options:", "    chardelay: false", ""]))
        bench.spawn("ser2net", "-n", "-u", "-c", settings)
        bench.spawn("socat", f"{self.master.path},rawer",
                    f"TCP:{far}:{self.port},nodelay,retry=50,interval=0.1")


class Farwire(Tunnel):
    name = "farwire"

    def start(self, bench, near, far):
        self.centre, self.site, key = bench.relay("centre", 1), bench.relay("site", 2), new_key()
        self.site.udp_port = self.port
        for relay, peer, wire in (self.centre, self.site, self.master), \
                (self.site, self.centre, self.slave):
            relay.set("link wan", udp=f"{near}:{relay.udp_port}")
            relay.set("peer other", id=peer.id, key=key, link="wan")
            relay.set("port bus", device=wire.path, protocol=self.protocol)
        self.site.set("peer other", endpoint=f"{far}:{self.centre.udp_port}")
        self.site.set("port bus", wired_to="slave", report_to="other")
        self.centre.set("port bus", wired_to="master", route="* other", **self.master_keys)
        self.centre.start()
        self.site.start()
        self.site.wait_for("peers")


CONTENDERS = Socat, Ser2net, Farwire
