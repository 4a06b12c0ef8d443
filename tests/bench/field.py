"""The parts of the benchmark that a user can feel: bad links, the bill, and serial lines."""

import os
import random
import select
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import workloads
from detour import Detour, Weather
from frames import modbus
from scoreboard import numbered, report, together
from tunnels import CONTENDERS, Bench, Farwire, Socat

# With the master's timeout.
LINKS = {
    "fading": (Weather(0.04, stall_s=0.01, faded=0.1), 0.51),
    "mobile": (Weather(0.1, stall_s=0.03, loss=0.05), 0.51),
    "satellite": (Weather(0.3, stall_s=0.01, loss=0.05), 1.0),
}
TUNNELS, SETTLING_POLLS, POLLS = 10, 15, 60
MINUTES_A_MONTH = 30 * 24 * 60
BITS_A_BYTE = 10  # 8N1


def poll_steadily(tunnel, numbers, timeout_s):
    """How many polls were answered in time."""
    answered = 0
    for n in numbers:
        next_at = time.monotonic() + 1.2 * timeout_s
        answered += tunnel.poll(*numbered(n), timeout_s) is not None
        time.sleep(max(0, next_at - time.monotonic()))
    return answered


def cross(detour, contender, weather, timeout_s):
    """Percent of polls answered, and IP bytes for each."""
    def measure(tunnel):
        poll_steadily(tunnel, range(1, 1 + SETTLING_POLLS), timeout_s)
        before = tunnel.traffic().ip_bytes
        answered = poll_steadily(tunnel, range(100, 100 + POLLS), timeout_s)
        return 100 * answered / POLLS, (tunnel.traffic().ip_bytes - before) / POLLS

    detour.weather = Weather(weather.delay_s)
    with Bench() as part:
        tunnels = [contender(part, detour, master_timeout=f"{timeout_s * 1000:.0f}ms")
                   for _ in range(TUNNELS)]
        together(lambda tunnel: tunnel.warm_up(*numbered(0)), tunnels)
        detour.weather = weather
        return [statistics.mean(column) for column in zip(*together(measure, tunnels))]


def links(bench):
    """UMB polls answered in time on bad links, and IP bytes for each"""
    detour = Detour(bench, 0)
    for name, link in LINKS.items():
        for contender in CONTENDERS:
            answered, size = cross(detour, contender, *link)
            print(f"  {name:10} {contender.name:8} {answered:5.1f}% of {TUNNELS * POLLS}, "
                  f"{size:4.0f} B")
        report(f"percent answered, {name}", answered, at_least=98)
        report(f"IP bytes a poll, {name}", size, at_most=300)


def bill(bench):
    """What a carrier counts for a ten-channel UMB poll each minute, over three minutes"""
    detour, polls, minutes = Detour(bench, 0.03), list(workloads.umb_weather(14)), 3

    def measure(tunnel):
        for left, poll in enumerate(polls, -len(polls)):
            if left == -minutes:
                before = tunnel.traffic()
            assert tunnel.poll(*poll, 3), f"{tunnel.name} lost a poll"
            time.sleep(60 if left >= -minutes - 1 else 0.3)
        return [(after - start) / minutes for start, after in zip(before, tunnel.traffic())]

    tunnels = [contender(bench, detour) for contender in CONTENDERS]
    tunnels.append(Farwire(bench, detour, tag="short"))
    costs = together(measure, tunnels)
    for name, (packets, _, size) in zip([c.name for c in CONTENDERS] + ["tag = short"], costs):
        print(f"  {name:12} {packets:5.1f} packets a minute, "
              f"{size * MINUTES_A_MONTH / 1e6:5.1f} MB a month")
    report("to socat's, which keeps no NAT open", costs[-2][-1] / costs[0][-1], at_most=1.15)


def write_at(baud, wire, frame):
    """Hands over each byte when a UART would have received it."""
    began = time.monotonic()
    for at in range(len(frame)):
        time.sleep(max(0, began + (at + 1) * BITS_A_BYTE / baud - time.monotonic()))
        wire.send(frame[at:at + 1])


def read_at(baud, wire, frame):
    """Returns when a UART would have sent the last byte of the frame."""
    received, idle_at = b"", 0
    while len(received) < len(frame) and select.select([wire.fd], [], [], 3)[0]:
        more = os.read(wire.fd, 1 << 16)
        received += more
        idle_at = max(idle_at, time.monotonic()) + len(more) * BITS_A_BYTE / baud
    assert received == frame, "a frame did not arrive"
    time.sleep(max(0, idle_at - time.monotonic()))


def paced_round_trip_s(tunnel, baud, request, reply):
    def answer():
        read_at(baud, tunnel.slave, request)
        write_at(baud, tunnel.slave, reply)

    times = []
    tunnel.warm_up(request, reply)
    with ThreadPoolExecutor(1) as slave:
        for _ in range(15):
            time.sleep(0.05)
            slave.submit(answer)
            began = time.monotonic()
            write_at(baud, tunnel.master, request)
            read_at(baud, tunnel.master, reply)
            times.append(time.monotonic() - began)
    return statistics.median(times)


def cable(bench):
    """Round trip with serial lines at both ends, and 20 ms each way between them"""
    detour = Detour(bench, 0.02)
    registers = (modbus(1, b"\x03\0\0\0\x64"),
                 modbus(1, b"\x03\xc8" + random.Random(1).randbytes(200)))
    for protocol, baud, poll in (("umb", 19200, next(workloads.umb_weather(1))),
                                 ("modbus", 9600, registers)):
        times = {}
        rows = [(contender.name, contender, "whole") for contender in CONTENDERS]
        for name, contender, forward in rows + [("forward = early", Farwire, "early")]:
            with Bench() as part:
                tunnel = contender(part, detour, protocol, serial=baud, forward=forward)
                times[name] = paced_round_trip_s(tunnel, baud, *poll)
            print(f"  {protocol:6} at {baud:5} baud  {name:16} {times[name] * 1000:4.0f} ms")
        report(f"early, to socat's, {protocol}", times[name] / times[Socat.name], at_most=1.30)
