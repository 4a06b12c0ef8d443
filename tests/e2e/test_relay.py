"""Polls through real processes: over UDP and radios, with loss, restarts and several masters."""

import random

from equipment import Modems, accept, server
from frames import mdu, sign_poll
from rig import LOOPBACK, RigTest, free_port, new_key, poll


class OverUdp(RigTest):
    def test_each_poll_crosses_a_lossy_network_exactly_once(self):
        line, polls = self.path("mdu", loss=0.2), dict(map(sign_poll, range(30)))
        slave = self.respond(line.slave, polls)
        self.start()
        for request, reply in polls.items():
            line.master.send(request)
            line.master.expect(reply)
        self.assertEqual(slave.answered, list(polls))

    def test_the_longest_frame_crosses_in_encrypted_fragments(self):
        line, frame = self.path("mdu"), mdu(1, b"ROAD CLOSED" + random.Random(1).randbytes(65524))
        for relay in self.relays:
            relay.set("port bus", max_frame=65544, serial="921600 8N1", expire="20s")
        self.start()
        line.poll(frame, frame)
        self.assertLessEqual(max(len(packet) for _, packet in line.proxy.packets), 1232)
        self.assertFalse(any(b"ROAD CLOSED" in packet for _, packet in line.proxy.packets))

    def test_either_end_may_lose_power_or_be_restarted(self):
        line = self.path("mdu")
        self.start()
        for number, (relay, end) in enumerate([(line.site, "kill"), (line.centre, "stop"),
                                               (line.site, "stop"), (line.centre, "kill")]):
            getattr(relay, end)()
            relay.start()
            line.poll(*sign_poll(number))
        line.slave.expect_nothing()

    def test_traffic_follows_a_site_through_its_nat(self):
        line = self.path("mdu")
        self.start()
        line.poll(*sign_poll(1))
        line.proxy.forget_mapping()
        line.slave.send(mdu(1, b"\xb0alarm"))
        line.master.expect(mdu(1, b"\xb0alarm"))
        line.poll(*sign_poll(2))

    def test_tcp_masters_that_ask_at_once_each_get_their_own_answer(self):
        line, port, polls = self.path("mdu"), free_port(), list(map(sign_poll, range(8)))
        line.centre.set("port bus", device=f"tcp-listen:{LOOPBACK}:{port}")
        self.respond(line.slave, polls, delay_s=0.002)
        self.start()
        masters = [self.connect(port) for _ in polls]
        for _ in range(5):
            for master, (request, _) in zip(masters, polls):
                master.send(request)
            for master, (_, reply) in zip(masters, polls):
                master.expect(reply)


class OverRadio(RigTest):
    def pair_by_radio(self, framing, devices, **keys):
        centre, site, key = self.relay("centre"), self.relay("site"), new_key()
        for relay, peer, device in zip((centre, site), (site, centre), devices):
            relay.set("link air", radio=device, framing=framing, air_rate=115200, **keys)
            relay.set(f"peer {peer.name}", id=peer.id, key=key, link="air")
        self.master = self.port(centre, "mdu", "master", route="* site")
        self.slave = self.port(site, "mdu", "slave")

    def polls_cross(self):
        self.start()
        poll(self.master, self.slave, mdu(1, bytes(range(256))), mdu(1, b"\xc0\xdb\0" * 50))
        for number in range(3):
            poll(self.master, self.slave, *sign_poll(number))

    def test_stream_modems_with_the_least_mtu_and_one_that_is_plugged_in_again(self):
        modems = self.wire("modem-1"), self.wire("modem-2")
        self.pair_by_radio("stream", [modem.path for modem in modems], mtu=50, serial="115200 8N1")
        air = self.background(Modems(*modems))
        self.polls_cross()
        air.stop()
        modems[1].unplug()
        self.relays[1].wait_for("links", "down")
        modems[1].plug()
        self.background(Modems(*modems))
        self.relays[1].wait_for("links")
        self.polls_cross()

    def test_kiss_modems_on_tcp(self):
        tncs = server(self), server(self)
        self.pair_by_radio("kiss", [f"tcp:{LOOPBACK}:{tnc.getsockname()[1]}" for tnc in tncs])
        for relay in self.relays:
            relay.start()
        self.background(Modems(*(accept(self, tnc) for tnc in tncs)))
        self.polls_cross()
