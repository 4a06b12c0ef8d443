"""What cables, converters and outages do to frames, for each protocol on each kind of device."""

import time

from equipment import start_circuits
from frames import POLLS, mdu, modbus, sign_poll
from rig import RigTest, poll, wait_until


class LineFaults(RigTest):
    def cross(self, circuits, cut, pause_s):
        """Polls on all circuits at once; `cut` turns each frame into the pieces that are sent."""
        for side, (sender, receiver) in enumerate([("master", "slave"), ("slave", "master")]):
            pieces = [cut(POLLS[circuit.protocol][side]) for circuit in circuits]
            for step in range(max(map(len, pieces))):
                time.sleep(pause_s if step else 0)
                for circuit, own in zip(circuits, pieces):
                    getattr(circuit, sender).send(b"".join(own[step:step + 1]))
            for circuit in circuits:
                with self.subTest(circuit.name, sender=sender, pause_s=pause_s):
                    getattr(circuit, receiver).expect(POLLS[circuit.protocol][side], 5)

    def expect_nothing_more(self, circuits):
        time.sleep(0.1)
        for circuit in circuits:
            with self.subTest(circuit.name):
                circuit.master.expect_nothing(0)
                circuit.slave.expect_nothing(0)

    def test_frames_that_come_in_pieces_leave_whole(self):
        circuits = start_circuits(self, POLLS)
        self.cross(circuits, lambda frame: [frame[n:n + 4] for n in range(0, len(frame), 4)], 0.016)
        self.cross(circuits, lambda frame: [frame[:3], frame[3:]], 0.2)
        self.expect_nothing_more(circuits)

    def test_noise_and_cut_frames_are_left_behind(self):
        circuits = start_circuits(self, POLLS)
        self.cross(circuits, lambda frame: [b"\x00" + frame + b"\xff"], 0)
        self.cross(circuits, lambda frame: [b"\xff" + frame + b"\x00"], 0)
        self.cross(circuits, lambda frame: [frame[:-2], frame], 0.1)
        self.cross(circuits, lambda frame: [frame[:1], frame], 0.1)
        self.expect_nothing_more(circuits)

    def test_one_copy_of_an_echo_is_removed(self):
        circuits, write = start_circuits(self, ["modbus"], echo="yes"), modbus(1, b"\x06\0\1\0\2")
        for circuit in circuits:
            circuit.master.send(write)
            circuit.slave.expect(write)
            circuit.slave.send(write + write)
            circuit.master.expect(write)
        self.expect_nothing_more(circuits)

    def test_the_gap_is_kept_after_a_reply(self):
        for circuit in start_circuits(self, ["mdu"], gap="80ms"):
            request, reply = sign_poll()
            circuit.master.send(request)
            circuit.slave.expect(request)
            replied = time.monotonic()
            circuit.slave.send(reply)
            circuit.master.expect(reply)
            circuit.master.send(request)
            circuit.slave.expect(request)
            self.assertGreaterEqual(time.monotonic() - replied, 0.08, circuit.name)

    def test_a_late_reply_is_not_taken_for_the_next_request(self):
        first, second = ((modbus(1, bytes([3, 0, n, 0, 1])), modbus(1, bytes([3, 2, 0, n])))
                         for n in (1, 2))
        for circuit in start_circuits(self, ["modbus"], reply_timeout="20s"):
            circuit.master.send(first[0])
            circuit.slave.expect(first[0])
            self.proxy.loss = 1
            circuit.slave.send(first[1])
            circuit.master.send(second[0])
            wait_until(lambda: self.centre.item("ports", circuit.name)["frames_in"] == 2, "both")
            self.proxy.loss = 0
            circuit.slave.expect(second[0])
            circuit.slave.send(second[1])
            circuit.master.expect(second[1])

    def test_neither_a_broadcast_nor_a_dead_slave_holds_the_bus(self):
        circuits = start_circuits(self, ["modbus"], reply_timeout="1min")
        for circuit in circuits:
            for unanswered in modbus(0, b"\x06\0\1\0\2"), modbus(9, b"\x03\0\0\0\1"):
                circuit.master.send(unanswered)
                circuit.slave.expect(unanswered)
            poll(circuit.master, circuit.slave, *POLLS["modbus"])
        self.expect_nothing_more(circuits)

    def test_all_byte_values_pass(self):
        for circuit in start_circuits(self, ["mdu"]):
            frames = mdu(1, bytes(range(256))), mdu(1, bytes(reversed(range(256))))
            poll(circuit.master, circuit.slave, *frames)

    def test_commands_from_an_outage_never_arrive(self):
        path = self.path("mdu")
        for relay in self.relays:
            relay.set("port bus", expire="300ms")
        self.start()
        path.proxy.loss = 1
        path.master.send(mdu(1, b"\x20SPEED 120"))
        time.sleep(0.6)
        path.proxy.loss = 0
        path.slave.unplug()
        path.site.wait_for("ports", "down")
        path.master.send(mdu(1, b"\x20SPEED 100"))
        time.sleep(0.6)
        path.slave.plug()
        self.start()
        path.site.wait_for("ports")
        path.poll(*sign_poll())

    def test_half_a_reply_leaves_nothing_when_the_adapter_goes(self):
        path, (request, reply) = self.path("mdu"), sign_poll(1)
        self.start()
        path.master.send(request)
        path.slave.expect(request)
        path.slave.send(reply[:7])
        time.sleep(0.05)
        path.slave.unplug()
        path.site.wait_for("ports", "down")
        path.slave.plug()
        path.site.wait_for("ports")
        path.slave.send(reply[7:])
        path.poll(*sign_poll(2))
