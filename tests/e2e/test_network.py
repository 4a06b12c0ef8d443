"""Names, addresses and vanishing hosts. Each test runs in a network namespace of its own."""

import os
import socket
import struct
import subprocess

from equipment import Modems, accept, server
from frames import mdu, sign_poll
from isolation import isolated, run
from rig import PATIENCE_S, Background, RigTest, poll, wait_until

NAME_SERVER = "127.0.0.53"


class NameServer(Background):
    """Gives `addresses` for any name; with none, denies it; while `mute`, only counts questions."""

    def __init__(self, test):
        self.addresses, self.mute, self.ignores_ipv6, self.questions = [], False, False, 0
        self.socket = server(test, socket.SOCK_DGRAM, NAME_SERVER, 53)
        self.socket.settimeout(0.02)
        super().__init__(self.step)

    def step(self):
        try:
            query, asker = self.socket.recvfrom(512)
        except TimeoutError:
            return
        self.questions += 1
        addresses = self.addresses
        wants_ipv4 = query[-4:-2] == b"\0\1"
        records = [struct.pack(">HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(address)
                   for address in addresses if wants_ipv4]
        header = struct.pack(">5H", 0x8180 if addresses else 0x8183, 1, len(records), 0, 0)
        if not self.mute and (wants_ipv4 or not self.ignores_ipv6):
            self.socket.sendto(query[:2] + header + query[12:] + b"".join(records), asker)


class NetworkTest(RigTest):
    def make_line(self, centre_host, site_host, endpoint_host):
        """Without the proxy: the site sends straight to the centre."""
        self.line = self.path("mdu")
        self.centre, self.site = self.line.centre, self.line.site
        self.centre.set("link wan", udp=f"{centre_host}:8881")
        self.site.set("link wan", udp=f"{site_host}:8882")
        self.site.set("peer centre", endpoint=f"{endpoint_host}:8881")


class Names(NetworkTest):
    def serve_names(self, address=NAME_SERVER):
        self.resolv_conf = self.folder / "resolv.conf"
        self.resolv_conf.write_text(f"nameserver {address}\noptions timeout:1 attempts:1\n")
        run(f"mount --bind {self.resolv_conf} /etc/resolv.conf")
        return self.background(NameServer(self))

    @isolated
    def test_a_name_is_retried_with_the_name_server_that_dhcp_sets_later(self):
        self.serve_names("127.0.0.54").addresses = ["127.0.0.2"]
        self.make_line("127.0.0.2", "0.0.0.0", "centre.test")
        self.centre.start()
        self.site.start()
        self.site.wait_for_log("cannot resolve centre.test")
        self.resolv_conf.write_text(f"nameserver {NAME_SERVER}\n")
        self.start()
        self.line.poll(*sign_poll())

    @isolated
    def test_a_name_server_that_ignores_ipv6_will_do(self):
        names = self.serve_names()
        names.addresses, names.ignores_ipv6 = ["127.0.0.2"], True
        self.resolv_conf.write_text(f"nameserver {NAME_SERVER}\noptions timeout:600\n")
        self.make_line("127.0.0.2", "0.0.0.0", "centre.test")
        self.start()
        self.line.poll(*sign_poll())

    @isolated
    def test_a_mute_name_server_holds_up_nothing(self):
        names = self.serve_names()
        self.resolv_conf.write_text(f"nameserver {NAME_SERVER}\noptions timeout:600\n")
        names.mute = True
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        self.site.set("peer other", id=9, key="A" * 42 + "E=", link="wan", endpoint="other.test:1")
        self.site.set("port far", device="tcp:far.test:1", protocol="mdu", wired_to="slave")
        self.site.launch()
        self.centre.start()
        wait_until(lambda: names.questions >= 4, "both names to be asked for")
        self.site.reload()
        self.site.wait_for("peers", name="centre")
        self.line.poll(*sign_poll())

    @isolated
    def test_a_centre_that_moves_is_followed_to_whichever_address_answers(self):
        names = self.serve_names()
        names.addresses = ["127.0.0.2"]
        self.make_line("127.0.0.2", "0.0.0.0", "centre.test")
        self.site.set("peer centre", keepalive="1s")
        self.start()
        self.centre.stop()
        self.centre.state_path.unlink()
        self.centre.set("link wan", udp="127.0.0.4:8881")
        names.addresses = ["127.0.0.3", "127.0.0.4"]
        self.centre.start()
        wait_until(lambda: self.centre.item("peers", "site")["state"] == "up", "the site", 60)
        self.line.poll(*sign_poll())

    @isolated
    def test_a_name_is_still_looked_up_while_a_radio_stands_in(self):
        names, modems = self.serve_names(), (self.wire("modem-1"), self.wire("modem-2"))
        self.background(Modems(*modems))
        self.make_line("127.0.0.2", "0.0.0.0", "centre.test")
        for relay, peer, modem in zip((self.centre, self.site), ("site", "centre"), modems):
            relay.set("link air", radio=modem.path, framing="stream", serial="115200 8N1")
            relay.set(f"peer {peer}", link="wan, air")
        self.start()
        self.line.poll(*sign_poll())
        names.addresses = ["127.0.0.2"]
        wait_until(lambda: self.centre.item("links", "wan")["packets_in"], "the site to use UDP")

    @isolated
    def test_a_udp_slave_that_stops_answering_is_looked_up_again(self):
        names = self.serve_names()
        names.addresses = ["127.0.0.2"]
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        self.site.set("port bus", device="udp:converter.test:4001")
        self.start()
        names.addresses = ["127.0.0.3"]
        slave = self.end(server(self, socket.SOCK_DGRAM, "127.0.0.3", 4001).detach())
        request = sign_poll()[0]
        wait_until(lambda: self.line.master.send(request) or slave.listen(0.2), "a request")
        slave.expect(request)

    @isolated
    def test_a_name_on_ipv6_needs_an_ipv6_socket_and_says_so(self):
        (self.folder / "hosts").write_text("::1 centre.test\n")
        run(f"mount --bind {self.folder}/hosts /etc/hosts")
        self.serve_names()
        self.make_line("[::1]", "0.0.0.0", "centre.test")
        self.site.start()
        self.site.wait_for_log("bind the link to [::]")
        self.site.set("link wan", udp="[::]:8882")
        self.site.reload()
        self.start()
        self.line.poll(*sign_poll())

    @isolated
    def test_equipment_is_called_at_the_address_that_its_name_has_now(self):
        names = self.serve_names()
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        self.site.set("port bus", device="tcp:converter.test:4001")
        self.site.launch()
        self.site.wait_for_log("no such host")
        self.start()
        for number, host in enumerate(["127.0.0.2", "127.0.0.3"]):
            names.addresses = [host]
            with server(self, host=host, port=4001) as listener:
                slave = accept(self, listener)
            self.site.wait_for_log("4001 is open", number + 1)
            poll(self.line.master, slave, *sign_poll(number))
            slave.close()


class Addresses(NetworkTest):
    @isolated
    def test_addresses_that_are_not_there_yet_are_bound_when_they_come(self):
        self.make_line("192.0.2.1", "0.0.0.0", "192.0.2.1")
        self.centre.set("port bus", device="tcp-listen:192.0.2.1:4001")
        self.centre.launch()
        self.site.start()
        self.centre.wait_for_log("this machine does not have that address", 2)
        self.site.wait_for_log("cannot send to 192.0.2.1:8881")
        run("ip address add 192.0.2.1/32 dev lo")
        self.start()
        self.centre.wait_for("ports")
        poll(self.connect(4001, host="192.0.2.1"), self.line.slave, *sign_poll())

    @isolated
    def test_a_wildcard_answers_from_the_address_that_was_asked(self):
        run("ip address add 2001:db8::1/128 dev lo nodad")
        self.make_line("0.0.0.0", "0.0.0.0", "127.0.0.1")
        for number, (wildcard, asked, asker) in enumerate([("0.0.0.0", "127.0.0.9", "127.0.0.1"),
                                                           ("[::]", "127.0.0.9", "127.0.0.1"),
                                                           ("[::]", "2001:db8::1", "::1")]):
            self.centre.set("link wan", udp=f"{wildcard}:8881")
            self.centre.set("port bus", device=f"udp-listen:{wildcard}:4001")
            self.line.proxy.outside = self.connected_socket(asker, asked, 8881)
            self.line.proxy.centre = asked, 8881
            self.site.set("peer centre", endpoint=f"127.0.0.1:{self.line.proxy.port}")
            self.start()
            master = self.end(self.connected_socket(asker, asked, 4001).detach())
            poll(master, self.line.slave, *sign_poll(number))
            self.site.stop()
            self.centre.stop()

    def connected_socket(self, own_host, host, port):
        """Like a NAT, it hears only the address that it sends to."""
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        client = self.enterContext(socket.socket(family, socket.SOCK_DGRAM))
        client.bind((own_host, 0))
        client.connect((host, port))
        return client

    @isolated
    def test_a_flood_on_the_link_socket_does_not_stop_the_other_link(self):
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        self.centre.set("link public", udp="127.0.0.1:9000")
        self.start()
        junk = self.connected_socket("127.0.0.1", "127.0.0.1", 9000)
        self.background(Background(lambda: [junk.send(os.urandom(n)) for n in range(200)]))
        for number in range(20):
            self.line.poll(*sign_poll(number))
        self.assertGreater(self.centre.item("links", "public")["packets_in"], 100)


class VanishingHosts(NetworkTest):
    @staticmethod
    def cut(port, action="add"):
        """Packets to and from the port are lost, as when a cable is pulled."""
        if action == "add":
            run("ip rule add priority 100 table local")
            run("ip rule del priority 0")
        for side in "sport", "dport":
            run(f"ip rule {action} priority 1 ipproto tcp {side} {port} blackhole")

    @isolated
    def test_tcp_does_not_deliver_an_old_command_after_an_outage(self):
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        listener = server(self, port=4001)
        self.site.set("port bus", device="tcp:127.0.0.1:4001", expire="1s")
        self.start()
        old = accept(self, listener)
        self.cut(4001)
        self.line.master.send(mdu(1, b"\x20SPEED 120"))
        self.site.wait_for_log("connection lost")
        self.cut(4001, "del")
        new = accept(self, listener)
        self.site.wait_for("ports")
        poll(self.line.master, new, *sign_poll())
        old.expect_nothing(0)

    @isolated
    def test_a_client_that_vanishes_is_probed_while_others_are_served(self):
        self.make_line("127.0.0.1", "127.0.0.1", "127.0.0.1")
        self.centre.set("port bus", device="tcp-listen:127.0.0.1:4001")
        self.start()
        client = socket.create_connection(("127.0.0.1", 4001))
        port = client.getsockname()[1]
        poll(self.end(client.detach()), self.line.slave, *sign_poll(1))
        self.cut(port)
        poll(self.connect(4001), self.line.slave, *sign_poll(2))

        def connection():
            return subprocess.run(["ss", "-Hto", f"dport = {port}"], capture_output=True).stdout

        wait_until(lambda: b"keepalive" in connection(), "the probe's timer")
        if os.environ.get("SLOW"):
            wait_until(lambda: not connection(), "its place to be freed", 30 + PATIENCE_S)
