"""Real relay processes on loopback, with pseudo-terminals for cables and a proxy for the network.

    class Example(RigTest):
        def test_a_poll_crosses(self):
            path = self.path("umb", loss=0.1)
            path.site.set("port bus", debug=1)
            self.start()
            path.poll(umb_read(), umb_reading())

Everything is taken down after each test, which fails if a relay does not stop cleanly or a
sanitizer has spoken.
"""

import base64
import json
import os
import queue
import random
import re
import select
import signal
import socket
import subprocess
import tempfile
import threading
import time
import tty
import unittest
from pathlib import Path

FARWIRE = os.path.abspath(os.environ.get("FARWIRE", "build/farwire"))
LOOPBACK = "127.0.0.1"
PATIENCE_S = 20  # for what should happen at once, on a machine that may be very busy
SANITIZER_REPORT = re.compile(r"Sanitizer|runtime error:")
CRASH = "CRASH:"  # marks a failure that a busy machine does not explain

# Below the range that the system hands out, so that nothing takes a port before the relay does.
PORTS = range(10000, 20000)
reservations = []


def free_port():
    """An abstract socket of the port's name keeps it from the tests in other processes."""
    while True:
        port = random.SystemRandom().choice(PORTS)
        reservation = socket.socket(socket.AF_UNIX)
        try:
            reservation.bind(f"\0farwire-test-port-{port}")
            for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
                with socket.socket(type=kind) as probe:
                    probe.bind((LOOPBACK, port))
            reservations.append(reservation.detach())
            return port
        except OSError:
            reservation.close()


def new_key():
    return base64.standard_b64encode(random.SystemRandom().randbytes(32)).decode()


def wait_until(condition, what, patience_s=PATIENCE_S):
    """Returns the condition's first true value."""
    began = time.monotonic()
    while not (value := condition()):
        waited_s = time.monotonic() - began
        if waited_s > patience_s:
            raise AssertionError(f"waited {patience_s} s in vain for {what}")
        time.sleep(min(0.01 + waited_s / 10, 0.1))
    return value


def farwire(*words, program=FARWIRE, **options):
    """Runs a command to its end. Output is text; `input=` is its standard input."""
    options = {"timeout": 3 * PATIENCE_S, "encoding": "utf-8", "errors": "replace", **options}
    result = subprocess.run([program, *map(str, words)], capture_output=True, **options)
    if result.returncode < 0 or SANITIZER_REPORT.search(result.stderr):
        raise AssertionError(f"{CRASH} {words} ended with {result.returncode}:\n{result.stderr}")
    return result


class End:
    """The equipment's end of a cable or a connection. It owns the descriptor."""

    def __init__(self, fd):
        self.fd, self.received = fd, b""
        os.set_blocking(fd, False)

    def close(self):
        if self.fd is not None:
            os.close(self.fd)
        self.fd, self.received = None, b""

    def send(self, data):
        rest = memoryview(data)
        while rest:
            assert select.select([], [self.fd], [], PATIENCE_S)[1], "the relay does not read"
            try:
                rest = rest[os.write(self.fd, rest):]
            except BlockingIOError:
                pass

    def dribble(self, data, size, pause_s):
        for at in range(0, len(data), size):
            time.sleep(pause_s if at else 0)
            self.send(data[at:at + size])

    def listen(self, seconds):
        """Adds one read to `received`. False when nothing came in time, or the far end closed."""
        if not select.select([self.fd], [], [], max(seconds, 0))[0]:
            return False
        try:
            data = os.read(self.fd, 1 << 16)
        except OSError:
            return False
        self.received += data
        return bool(data)

    def take(self, size=None, patience_s=PATIENCE_S):
        """That many bytes, or whatever has come when patience runs out."""
        give_up = time.monotonic() + patience_s
        while size is None or len(self.received) < size:
            if not self.listen(give_up - time.monotonic()):
                break
        data = self.received[:size]
        self.received = self.received[len(data):]
        return data

    def expect(self, data, patience_s=PATIENCE_S):
        got = self.take(len(data), patience_s)
        assert got == data, f"expected {data[:60].hex(' ')}, got {got[:60].hex(' ') or 'nothing'}"

    def expect_nothing(self, seconds=0.2):
        got = self.take(1, seconds) + self.received
        assert not got, f"expected nothing, got {got[:60].hex(' ')}"

    def expect_text(self, text, patience_s=PATIENCE_S):
        """Returns all that came, up to the end of the text's line."""
        give_up = time.monotonic() + patience_s
        while not (found := re.search(re.escape(text.encode()) + b".*\n", self.received)):
            assert self.listen(give_up - time.monotonic()), f"no {text!r} in {self.received!r}"
        return self.take(found.end()).decode()


class Wire(End):
    """A serial cable on a USB adapter: a pseudo-terminal behind the symlink `path`."""

    def __init__(self, path, cooked=False):
        self.path, self.cooked = path, cooked
        self.plug()

    def plug(self):
        ours, self.relays_fd = os.openpty()
        if not self.cooked:
            tty.setraw(self.relays_fd)
        os.symlink(os.ttyname(self.relays_fd), self.path)
        super().__init__(ours)

    def unplug(self):
        if self.fd is not None:
            os.unlink(self.path)
            os.close(self.relays_fd)
        self.close()


def poll(master, slave, request, reply, patience_s=PATIENCE_S):
    for sender, receiver, frame in (master, slave, request), (slave, master, reply):
        sender.send(frame)
        receiver.expect(frame, patience_s)


class Background:
    """Threads that repeat a step, which must return now and then, until the test ends."""

    def __init__(self, *steps):
        self.stopping = threading.Event()
        self.threads = [threading.Thread(target=self.repeat, args=[step]) for step in steps]
        for thread in self.threads:
            thread.start()

    def repeat(self, step):
        while not self.stopping.is_set():
            step()

    def stop(self):
        self.stopping.set()
        for thread in self.threads:
            thread.join()


class Responder(Background):
    """A slave that knows some replies by heart, and lists the requests that it has answered."""

    def __init__(self, end, replies, delay_s=0):
        self.end, self.replies, self.delay_s, self.answered = end, dict(replies), delay_s, []
        super().__init__(self.step)

    def step(self):
        for request, reply in self.replies.items():
            if self.end.received.startswith(request):
                self.answered.append(self.end.take(len(request)))
                time.sleep(self.delay_s)
                return self.end.send(reply)
        if not self.end.listen(0.02):
            time.sleep(0.001)


class Proxy(Background):
    """A NAT on a bad network: a site sends to `port`, and it comes out at the centre's port.

    `loss` (a share) and `delay_s` hold for each direction, and may be changed at any time.
    `packets` lists what arrived, as (towards_centre, bytes)."""

    def __init__(self, centre_port, loss=0, delay_s=0, seed=1):
        self.loss, self.delay_s, self.dice = loss, delay_s, random.Random(seed)
        self.centre, self.site, self.packets = (LOOPBACK, centre_port), None, []
        self.sockets = []
        self.inside, self.outside = self.new_socket(), self.new_socket()
        self.port = self.inside.getsockname()[1]
        self.in_flight = queue.SimpleQueue()
        super().__init__(self.receive, self.forward)

    def new_socket(self):
        self.sockets.append(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self.sockets[-1].bind((LOOPBACK, 0))
        return self.sockets[-1]

    def forget_mapping(self):
        self.outside = self.new_socket()

    def receive(self):
        for ready in select.select([self.inside, self.outside], [], [], 0.02)[0]:
            packet, sender = ready.recvfrom(1 << 16)
            towards_centre = ready is self.inside
            self.site = sender if towards_centre else self.site
            self.packets.append((towards_centre, packet))
            if self.site and self.dice.random() >= self.loss:
                self.in_flight.put((time.monotonic() + self.delay_s, towards_centre, packet))

    def forward(self):
        try:
            due, towards_centre, packet = self.in_flight.get(timeout=0.02)
        except queue.Empty:
            return
        self.stopping.wait(due - time.monotonic())
        self.inject(towards_centre, packet)

    def inject(self, towards_centre, packet):
        if towards_centre:
            self.outside.sendto(packet, self.centre)
        else:
            self.inside.sendto(packet, self.site)

    def stop(self):
        super().stop()
        for each in self.sockets:
            each.close()


class Relay:
    """A configuration, and the process that runs it."""

    def __init__(self, folder, name, number):
        self.name, self.id, self.udp_port = name, number, free_port()
        self.conf, self.log_path = folder / f"{name}.conf", folder / f"{name}.log"
        self.state_path, self.process = folder / f"{name}.state", None
        self.log_path.touch()
        self.program = FARWIRE
        self.sections = {}
        self.set("node", name=name, id=number, control=f"{name}.sock", state=self.state_path)

    def set(self, section, **keys):
        """`wired_to` is written wired-to; a list repeats the key, and None removes it."""
        self.sections[section] = {**self.sections.get(section, {}), **keys}

    def save(self):
        with open(self.conf, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            for section, keys in self.sections.items():
                print(f"[{section}]", file=file)
                for key, values in keys.items():
                    for value in values if isinstance(values, list) else [values]:
                        if value is not None:
                            print(key.replace("_", "-"), "=", value, file=file)

    def launch(self, wrapper=(), **options):
        """Starts it without waiting. `wrapper` is a command that execs it; options are Popen's."""
        self.save()
        with open(self.log_path, "a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            self.process = subprocess.Popen([*wrapper, self.program, "run", "-c", self.conf],
                                            **options)

    def start(self, wrapper=(), **options):
        self.launch(wrapper, **options)
        self.wait_for("ports links")

    def command(self, name, *words, **options):
        return farwire(name, "-c", self.conf, *words, program=self.program, **options)

    def status(self):
        """`status --json`, as soon as the relay answers."""
        def ask():
            assert self.process.poll() is None, f"{self.name} has ended:\n{self.log()}"
            return self.command("status", "--json").stdout

        return json.loads(wait_until(ask, f"{self.name} to answer"))

    def item(self, kind, name):
        """One of the "ports", "peers" or "links" of the status."""
        return next(item for item in self.status()[kind] if item["name"] == name)

    def wait_for(self, kinds, state="up", name=None):
        def reached():
            status = self.status()
            return all(item["state"] == state for kind in kinds.split() for item in status[kind]
                       if name in (None, item["name"]))

        wait_until(reached, f"{self.name}'s {name or kinds} to be {state}")

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log().count(text) >= count, f"{text!r} in {self.name}'s log")

    def reload(self):
        self.save()
        result = self.command("reload")
        assert result.returncode == 0, result.stderr

    def proc_status(self, field):
        """A number from /proc/PID/status, such as VmHWM (KiB) or voluntary_ctxt_switches."""
        text = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"^{field}:\s+(\d+)", text, re.MULTILINE)[1])

    def cpu_s(self):
        after_name = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1]
        return sum(map(int, after_name.split()[11:13])) / os.sysconf("SC_CLK_TCK")

    def kill(self):
        """As a power cut would."""
        self.end(signal.SIGKILL, -signal.SIGKILL)

    def stop(self):
        self.end(signal.SIGTERM, 0)

    def end(self, signal_number, expected_status):
        process, self.process = self.process, None
        if not process:
            return
        process.send_signal(signal_number)
        try:
            status = process.wait(PATIENCE_S)
        finally:
            process.kill()
            process.wait()
        clean = status == expected_status and not SANITIZER_REPORT.search(self.log())
        assert clean, f"{CRASH} {self.name} ended with {status}:\n{self.log()[-6000:]}"


class RelayPath:
    """master - centre - proxy - site - slave. Both ports are called "bus"."""

    def __init__(self, test, protocol, **faults):
        self.centre, self.site = test.relay("centre"), test.relay("site")
        self.proxy = test.pair(self.centre, self.site, **faults)
        self.master = test.port(self.centre, protocol, "master", route="* site")
        self.slave = test.port(self.site, protocol, "slave")

    def poll(self, request, reply, patience_s=PATIENCE_S):
        poll(self.master, self.slave, request, reply, patience_s)


class RigTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="farwire-")
        self.addCleanup(folder.cleanup)
        self.folder, self.relays = Path(folder.name), []

    def relay(self, name):
        self.relays.append(Relay(self.folder, name, 1 + len(self.relays)))
        self.addCleanup(self.relays[-1].stop)
        return self.relays[-1]

    def wire(self, name, cooked=False):
        wire = Wire(self.folder / name, cooked)
        self.addCleanup(wire.unplug)
        return wire

    def port(self, relay, protocol, wired_to, name="bus", **keys):
        """Gives the relay a port, and returns the far end of its cable."""
        wire = self.wire(f"{relay.name}-{name}")
        relay.set(f"port {name}", device=wire.path, protocol=protocol, wired_to=wired_to, **keys)
        return wire

    def pair(self, centre, site, **faults):
        """Over a Proxy, which it returns. Only the site is told where the other is."""
        proxy, key = self.background(Proxy(centre.udp_port, **faults)), new_key()
        for relay, peer in (centre, site), (site, centre):
            relay.set("link wan", udp=f"{LOOPBACK}:{relay.udp_port}")
            relay.set(f"peer {peer.name}", id=peer.id, key=key, link="wan")
        site.set(f"peer {centre.name}", endpoint=f"{LOOPBACK}:{proxy.port}")
        return proxy

    def path(self, protocol, **faults):
        return RelayPath(self, protocol, **faults)

    def start(self):
        """Starts the relays that are not running, and waits until all have reached their peers."""
        for relay in self.relays:
            if not relay.process:
                relay.start()
        for relay in self.relays:
            relay.wait_for("peers")

    def background(self, worker):
        self.addCleanup(worker.stop)
        return worker

    def respond(self, end, replies, delay_s=0):
        return self.background(Responder(end, replies, delay_s))

    def end(self, fd):
        end = End(fd)
        self.addCleanup(end.close)
        return end

    def connect(self, port, kind=socket.SOCK_STREAM, host=LOOPBACK):
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind) as client:
            client.connect((host, port))
            if kind == socket.SOCK_STREAM:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            return self.end(client.detach())

    def spawn(self, *argv, **options):
        """Any other process, such as a monitor; killed when the test ends."""
        process = subprocess.Popen(list(map(str, argv)), **options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process
