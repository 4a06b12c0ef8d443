"""Equipment on each kind of device, for tests that must hold on all of them."""

import os
import socket

from rig import LOOPBACK, PATIENCE_S, Background, free_port

STREAM_KINDS = "serial", "pty", "tcp", "tcp-listen"

# Takes root's privileges from a process, so that permissions and exclusive flags bind it.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


def open_terminal(test, path):
    return test.end(os.open(path, os.O_RDWR | os.O_NOCTTY))


def server(test, kind=socket.SOCK_STREAM, host=LOOPBACK, port=0):
    listener = test.enterContext(socket.socket(type=kind))
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    listener.settimeout(PATIENCE_S)
    listener.bind((host, port))
    if kind == socket.SOCK_STREAM:
        listener.listen()
    return listener


def accept(test, listener):
    connection = listener.accept()[0]
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return test.end(connection.detach())


def prepare(test, kind, name):
    """Returns a value for `device`, and a function that gives the far end once the relay runs."""
    if kind == "serial":
        wire = test.wire(name)
        return wire.path, lambda: wire
    if kind == "pty":
        return f"pty:{test.folder / name}", lambda: open_terminal(test, test.folder / name)
    if kind == "tcp":
        listener = server(test)
        return f"tcp:{LOOPBACK}:{listener.getsockname()[1]}", lambda: accept(test, listener)
    port = free_port()
    socket_kind = {"tcp-listen": socket.SOCK_STREAM, "udp-listen": socket.SOCK_DGRAM}[kind]
    return f"{kind}:{LOOPBACK}:{port}", lambda: test.connect(port, socket_kind)


class Modems(Background):
    """Two radio modems that hand on all that they get, in pieces of seven bytes."""

    def __init__(self, one, other):
        super().__init__(lambda: self.carry(one, other), lambda: self.carry(other, one))

    @staticmethod
    def carry(source, sink):
        if source.listen(0.02):
            sink.dribble(source.take(patience_s=0), 7, 0)


class Circuit:
    """A port at the centre and its twin at the site, both on one kind of device."""

    def __init__(self, test, centre, site, protocol, kind, **slave_keys):
        self.protocol, self.name = protocol, f"{protocol}-{kind}"
        master_device, self.find_master = prepare(test, kind, f"master-{self.name}")
        slave_device, self.find_slave = prepare(test, kind, f"slave-{self.name}")
        section = f"port {self.name}"
        centre.set(section, device=master_device, protocol=protocol, wired_to="master")
        centre.set(section, route=f"* {site.name}")
        site.set(section, device=slave_device, protocol=protocol, wired_to="slave", **slave_keys)


def start_circuits(test, protocols, kinds=STREAM_KINDS, **slave_keys):
    """One pair of relays, with a circuit for each protocol on each kind of device."""
    test.centre, test.site = test.relay("centre"), test.relay("site")
    test.proxy = test.pair(test.centre, test.site)
    circuits = [Circuit(test, test.centre, test.site, protocol, kind, **slave_keys)
                for protocol in protocols for kind in kinds]
    test.start()
    for circuit in circuits:
        circuit.master, circuit.slave = circuit.find_master(), circuit.find_slave()
    test.site.status()  # by the time it answers, it has accepted the slaves' connections
    return circuits
