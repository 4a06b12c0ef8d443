"""The contenders, each carrying a pair of serial cables across a network that we control."""

import contextlib
import itertools
import os
import select
import subprocess
import tempfile
import time
from pathlib import Path

from rig import LOOPBACK, Relay, Wire, free_port, new_key

SITE_KEYS_TOO = "serial", "forward"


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


class Tunnel:
    """`port` is at one end of every packet of this tunnel. Only farwire reads the keys."""

    def __init__(self, bench, network, protocol="umb", tag=None, **master_keys):
        self.master, self.slave, self.port = bench.wire(), bench.wire(), free_port()
        self.protocol, self.tag, self.master_keys = protocol, tag, master_keys
        self.route = network.open_route(self.port)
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
        answers = (n for n in range(15) if self.poll(request, reply, 3))
        assert len(list(itertools.islice(answers, 5))) == 5, f"{self.name} is silent"
        return self

    def traffic(self):
        return self.route.traffic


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


class Kcptun(Tunnel):
    """Encrypted, in its fastest mode, with a parity packet for each packet of data."""

    name = "kcptun"

    def start(self, bench, near, far):
        entrance, way_out = free_port(), free_port()
        options = f"--mode fast3 --acknodelay --nocomp --ds 1 --ps 1 --key {new_key()}".split()
        bench.spawn("socat", f"TCP-LISTEN:{way_out},bind={LOOPBACK},nodelay",
                    f"{self.slave.path},rawer")
        bench.spawn("kcptun-server", "-l", f"{near}:{self.port}", "-t", f"{LOOPBACK}:{way_out}",
                    *options)
        bench.spawn("kcptun-client", "-l", f"{LOOPBACK}:{entrance}", "-r", f"{far}:{self.port}",
                    *options)
        bench.spawn("socat", f"{self.master.path},rawer",
                    f"TCP:{LOOPBACK}:{entrance},nodelay,retry=50,interval=0.1")


class Farwire(Tunnel):
    name = "farwire"

    def start(self, bench, near, far):
        self.centre, self.site, key = bench.relay("centre", 1), bench.relay("site", 2), new_key()
        self.centre.udp_port = self.port
        for relay, peer, wire in (self.centre, self.site, self.master), \
                (self.site, self.centre, self.slave):
            relay.set("link wan", udp=f"{near}:{relay.udp_port}", tag=self.tag)
            relay.set("peer other", id=peer.id, key=key, link="wan")
            relay.set("port bus", device=wire.path, protocol=self.protocol)
        self.site.set("peer other", endpoint=f"{far}:{self.centre.udp_port}")
        self.site.set("port bus", wired_to="slave", report_to="other",
                      **{key: self.master_keys.get(key) for key in SITE_KEYS_TOO})
        self.centre.set("port bus", wired_to="master", route="* other", **self.master_keys)
        self.centre.start()
        self.site.start()
        self.site.wait_for("peers")


CONTENDERS = Socat, Ser2net, Kcptun, Farwire
