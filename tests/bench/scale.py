"""One real centre with 10, 1,000 and 10,000 sites, all of which another process plays."""

import collections
import resource
import statistics
import subprocess
import time
from pathlib import Path

from frames import mdu
from rig import FARWIRE, LOOPBACK, wait_until

SIGNS_PER_PORT = 250
ROUNDS, POLLS_PER_ROUND = 10, 4000


def cpu_s(relay):
    """From the scheduler, whose count is far finer than the clock ticks in /proc/PID/stat."""
    return int(Path(f"/proc/{relay.process.pid}/schedstat").read_text().split()[0]) / 1e9


class Centre:
    def __init__(self, bench, sites, **node_keys):
        self.sites, self.relay, self.signs = sites, bench.relay("centre", 1), collections.deque()
        self.relay.set("node", **node_keys)
        self.relay.set("link wan", udp=f"{LOOPBACK}:{self.relay.udp_port}")
        for first in range(0, sites, SIGNS_PER_PORT):
            self.add_port(bench.wire(), first, min(SIGNS_PER_PORT, sites - first))
        self.relay.launch()
        wait_until(lambda: self.relay.command("debug", "p0", "0").returncode == 0, "the centre")
        self.start_up_s = cpu_s(self.relay)
        bench.spawn(Path(FARWIRE).with_name("bench-sites"), sites, self.relay.udp_port,
                    stdin=subprocess.PIPE)
        for _ in range(3):
            self.poll(sites)
        self.resident_kib = self.relay.proc_status("VmRSS")
        self.costs_s = []

    def add_port(self, wire, first, count):
        routes = []
        for address, number in enumerate(range(first + 1, first + count + 1), start=1):
            self.relay.set(f"peer s{number}", id=number + 1, link="wan", key=f"{number:042}A=")
            self.signs.append((wire, mdu(address, b"\x31")))
            routes.append(f"{address} s{number}/bus")
        self.relay.set(f"port p{first}", device=wire.path, protocol="mdu", wired_to="master",
                       route=routes, expire="20s")

    def poll(self, count):
        for _ in range(count):
            wire, request = self.signs[0]
            self.signs.rotate(-1)
            wire.send(request)
            assert wire.take(13)[4:5] == request[4:5], "a site did not answer"

    def measure_polls(self):
        before_s = cpu_s(self.relay)
        self.poll(POLLS_PER_ROUND)
        self.costs_s.append((cpu_s(self.relay) - before_s) / POLLS_PER_ROUND)

    def status_s(self):
        began = time.perf_counter()
        assert self.relay.command("status", "--json").stdout.count('"up"') > self.sites
        return time.perf_counter() - began


def measure(bench, report):
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    centres = [Centre(bench, sites) for sites in (10, 1000, 10000)]
    for _ in range(ROUNDS):
        for centre in centres:
            centre.measure_polls()
    smallest = centres[0]
    for centre in centres:
        cost_s = statistics.median(centre.costs_s)
        print(f"  {centre.sites:5} sites: {cost_s * 1e6:.1f} us of CPU a poll, "
              f"{centre.resident_kib} KiB resident, start-up {centre.start_up_s * 1e3:.0f} ms of "
              f"CPU, status {min(centre.status_s() for _ in range(3)) * 1e3:.0f} ms")
    for centre in centres[1:]:
        ratio = statistics.median(map(float.__truediv__, centre.costs_s, smallest.costs_s))
        each_kib = (centre.resident_kib - smallest.resident_kib) / (centre.sites - smallest.sites)
        report(f"{centre.sites} sites: CPU a poll, to that with 10", ratio, at_most=1.3)
        report(f"{centre.sites} sites: KiB for each peer", each_kib, at_most=16)
