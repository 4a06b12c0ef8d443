"""farwire beside socat, ser2net and kcptun. `make bench` runs it in its own network namespace.

Exits 1 when a target is missed."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import field
import history
import scale
import workloads
from detour import Detour, Loopback, Weather
from rig import FARWIRE, Responder
from scoreboard import missed, numbered, report, together
from tunnels import CONTENDERS, Bench, Farwire, Socat


def median_round_trips_s(polls):
    """The polls take turns, so that the machine's noise falls on all alike."""
    times = [[] for _ in polls]
    for n in range(3000):
        for poll, taken in zip(polls, times):
            taken.append(poll(n) or 1)
            time.sleep(0.002)
    return [statistics.median(taken) for taken in times]


def latency(bench):
    """Round trip of a UMB poll on loopback"""
    tunnels = [contender(bench, Loopback).warm_up(*numbered(0)) for contender in CONTENDERS]
    frames = [numbered(n) for n in range(16)]
    medians = median_round_trips_s([lambda n, t=t: t.poll(*frames[n % 16], 1) for t in tunnels])
    for tunnel, median in zip(tunnels, medians):
        print(f"  {tunnel.name:8} {median * 1e6:4.0f} us, {median / medians[0]:.2f} x socat's")
    report("to socat's", medians[-1] / medians[0], at_most=1.30)
    report("a site relay's resident MiB", tunnels[-1].site.proc_status("VmHWM") / 1024, at_most=5)


def loss(bench):
    """UMB polls answered within 510 ms, with 40 ms each way and no retry by the master"""
    detour = Detour(bench, 0.04)
    for share, target in (0.2, 99.5), (0.3, 99.9):
        for contender, polls in zip(CONTENDERS, (40, 40, 40, 250)):
            detour.weather = Weather(0.04)
            with Bench() as part:
                tunnels = [contender(part, detour).warm_up(*numbered(0)) for _ in range(16)]
                before = sum(tunnel.traffic().packets for tunnel in tunnels)
                detour.weather = Weather(0.04, loss=share)
                times = sum(together(
                    lambda t: [t.poll(*numbered(n + 1), 0.51) for n in range(polls)], tunnels), [])
                packets = sum(tunnel.traffic().packets for tunnel in tunnels) - before
            answered = 100 * sum(taken is not None for taken in times) / len(times)
            print(f"  {contender.name:8} at {share:.0%} loss: {answered:.2f}% of {len(times)}, "
                  f"{packets / len(times):.1f} packets each")
        report(f"percent answered at {share:.0%} loss", answered, at_least=target)


def cost(tunnel, load):
    """Packets, payload bytes and IP bytes for each exchange."""
    for n, (request, reply) in enumerate(load.exchanges):
        if n == load.settling:
            before = tunnel.traffic()
        if request:
            assert tunnel.poll(request, reply, 3), f"{tunnel.name} lost a poll"
        else:
            tunnel.slave.send(reply)
            tunnel.master.expect(reply)
        time.sleep(load.pause_s)
    counted = len(load.exchanges) - load.settling
    return [(after - start) / counted for start, after in zip(before, tunnel.traffic())]


def bytes_(bench):
    """Payload bytes, IP bytes and packets for each exchange on a clean link, 10 ms each way"""
    detour, polls = Detour(bench, 0.01), workloads.single_polls()
    loads = polls + workloads.cycles_and_streams()
    bare = [len(load.exchanges[0][0] or b"") + len(load.exchanges[0][1]) for load in loads]
    runs = [(kind(bench, detour, load.protocol), load) for load in loads for kind in CONTENDERS]
    costs = together(lambda run: cost(*run), runs)
    rows = [costs[at:at + len(CONTENDERS)] for at in range(0, len(costs), len(CONTENDERS))]
    print(f"  {'':26}{'bare':>6}", *(f"{contender.name:>20}" for contender in CONTENDERS))
    for load, size, row in zip(loads, bare, rows):
        cells = (f"{payload:7.1f} {ip:6.0f} {packets:5.2f}" for packets, payload, ip in row)
        print(f"  {load.name:26}{size:6}", *cells, f" {row[-1][1] / size:.2f} x bare")
    packets, payloads, _ = zip(*(row[-1] for row in rows[:len(polls)]))
    report("the four polls, to the bare frames", sum(payloads) / sum(bare[:len(polls)]), 0.80)
    report("packets a poll", statistics.mean(packets), at_most=2.1)
    stream = rows[[load.name for load in loads].index(workloads.MD30_STREAM)]
    report("the MD30 stream's IP bytes, to socat's", stream[-1][2] / stream[0][2], at_most=1)


def mirror(bench):
    """An unchanged UMB value polled ten times a second, 10 ms each way, mirror = 5s"""
    detour, (request, reply) = Detour(bench, 0.01), numbered(1)
    plain, mirrored = Farwire(bench, detour), Farwire(bench, detour, mirror="5s")
    for tunnel in plain, mirrored:
        bench.callback(Responder(tunnel.slave, {request: reply}).stop)

    def ask(tunnel):
        began = time.perf_counter()
        tunnel.master.send(request)
        tunnel.master.expect(reply)
        return time.perf_counter() - began

    def count_packets(tunnel):
        for n in range(310):
            if n == 10:
                before = tunnel.traffic().packets
            time.sleep(max(0.1 - ask(tunnel), 0))
        return tunnel.traffic().packets - before

    without, with_mirror = together(count_packets, [plain, mirrored])
    print(f"  300 polls: {with_mirror} packets with the mirror, {without} without")
    report("percent of the packets", 100 * with_mirror / without, at_most=5)
    direct = Socat(bench, Loopback).warm_up(request, reply)
    ours, socats = median_round_trips_s([lambda n: ask(mirrored),
                                         lambda n: direct.poll(request, reply, 1)])
    report("time to answer, to socat's round trip on loopback", ours / socats, at_most=1)


def scale_(bench):
    """One centre polling MDU signs in turn, on loopback"""
    scale.measure(bench, report)


def simulate(name):
    if subprocess.run(Path(FARWIRE).with_name(f"bench-{name}")).returncode:
        missed.append(name)


def history_(bench):
    """The history's size when full, and its cost to a centre with 10,000 sites"""
    simulate("history")
    history.measure(bench, report)


def month(bench):
    """100,000 polls on each bad link, and a month's bill behind a NAT (simulated)"""
    simulate("month")


def radio(bench):
    """100 hidden sites, KISS at 9600 bit/s, 10 ms key-up, signs that take 20 ms (simulated)"""
    simulate("radio")


PARTS = (field.links, field.bill, field.cable, month, loss, bytes_, latency, mirror, scale_,
         history_, radio)


def main(wanted=""):
    parts = [part for part in PARTS if wanted in part.__name__]
    if not parts:
        sys.exit(f"no part of the benchmark has {wanted!r} in its name")
    sys.stdout.reconfigure(line_buffering=True)
    subprocess.run("ip link set lo up".split(), check=True)
    # ser2net resolves no IPv4 address, not even loopback, on a machine that has no other.
    subprocess.run("ip address add 198.51.100.1/32 dev lo".split(), check=True)
    for part in parts:
        print(part.__doc__)
        with Bench() as bench:
            part(bench)
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
