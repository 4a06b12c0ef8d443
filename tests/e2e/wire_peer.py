"""A second implementation of version 1 of the link, from the manual's wire format alone.

It stands for the relays in the field: never change it to follow the product. It does not retry.
"""

import hashlib
import io
import os
import select
import time
from collections import deque

from rig import PATIENCE_S
from wire_codec import UNSTORED, References
from wire_crypto import Noise, chacha20, le, number, siphash24

PAD, PING, HELLO, WELCOME, FORGET, ACK, ACK_WITH_GAPS, SKIP = range(8)
DATA, SIZED, PASSIVE, LAST, FIRST, BRIEF = 0x70, 8, 4, 2, 1, 0x80
LONG, CALL, RESPONSE, LAST_PART = 0x80, 0xC0, 0xE0, 0x10
END, ASK, MORE = range(3)


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value >> 7)


def read_varint(stream):
    byte, = stream.read(1)
    return byte if byte < 128 else byte - 128 + (read_varint(stream) << 7)


def widen(low, bits, start):
    return max(start, 0) + (low - max(start, 0)) % 2**bits


def data_record(segment, data, flags=FIRST | LAST):
    size = varint(len(data)) if flags & SIZED else b""
    return bytes([DATA | flags]) + le(segment, 2) + size + data


class Udp:
    cued, least = False, 0

    def __init__(self, socket, address=None):
        self.socket, self.address = socket, address
        socket.settimeout(PATIENCE_S)

    def send(self, packet):
        self.socket.sendto(packet, self.address)

    def receive(self):
        packet, self.address = self.socket.recvfrom(1 << 16)
        return packet

    def lose_what_waits(self):
        while select.select([self.socket], [], [], 0)[0]:
            self.receive()


class Cobs:
    cued, least = True, 0

    def __init__(self, wire):
        self.wire = wire

    def until(self, delimiter):
        while delimiter not in self.wire.received.lstrip(delimiter):
            assert self.wire.listen(PATIENCE_S), "the relay is silent"
        frame, self.wire.received = self.wire.received.lstrip(delimiter).split(delimiter, 1)
        return frame

    def send(self, packet):
        runs = [run[at:at + 254] for run in packet.split(b"\0")
                for at in range(0, len(run) + 1, 254)]
        self.wire.send(b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0")

    def receive(self):
        frame, packet = self.until(b"\0"), b""
        while frame:
            code = frame[0]
            packet += frame[1:code] + (b"\0" if code < 255 and frame[code:] else b"")
            frame = frame[code:]
        return packet


class Kiss(Cobs):
    least = 15

    def __init__(self, wire, own_header=b"", their_header=b""):
        self.wire, self.own_header, self.their_header = wire, own_header, their_header

    def send(self, packet):
        escaped = (self.own_header + packet).replace(b"\xdb", b"\xdb\xdd")
        self.wire.send(b"\xc0\0" + escaped.replace(b"\xc0", b"\xdb\xdc") + b"\xc0")

    def receive(self):
        frame = self.until(b"\xc0").replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        assert frame.startswith(b"\0" + self.their_header) and len(frame) > 15, frame.hex(" ")
        return frame[1 + len(self.their_header):]


class Keys:
    tag_size = 8

    def __init__(self, secret):
        self.cipher, self.tagging = (hashlib.blake2b(label, digest_size=32, key=secret).digest()
                                     for label in (b"farwire cipher", b"farwire tag"))

    def crypt(self, counter, text):
        return chacha20(self.cipher, counter, text)

    def tag(self, counter, header, sealed):
        return siphash24(chacha20(self.tagging, counter, bytes(16)), header + sealed)


class Peer:
    """`seen` names the headers and records that have come, and `messages` is decoded."""

    def __init__(self, medium, key, own_id, their_id):
        self.medium, self.key, self.own_id, self.their_id = medium, key, own_id, their_id
        self.incarnation, self.born = os.urandom(6), time.monotonic()
        self.counter = self.their_next = self.segment = self.acknowledged = self.expected = 0
        self.sent, self.received = References(), References()
        self.arrived, self.joined, self.messages = {}, b"", deque()
        self.seen, self.gaps, self.echo, self.cue, self.newest_at = set(), b"", -1, END, self.born

    def uptime_s(self):
        return time.monotonic() - self.born

    def cue_byte(self, cue):
        return bytes([cue << 6 | (self.own_id + self.their_id) % 64] * self.medium.cued)

    def next_packet(self):
        """Returns its cue byte, if any, and the rest."""
        packet = self.medium.receive()
        while self.medium.cued and packet[0] >> 6 > MORE:  # for the whole channel, not for us
            packet = self.medium.receive()
        self.cue = packet[0] >> 6 if self.medium.cued else END
        assert packet.startswith(self.cue_byte(self.cue)), packet.hex(" ")
        return packet[:self.medium.cued], packet[self.medium.cued:]

    # The handshake

    def offer(self, version=1, features=0, extra=b""):
        return bytes([version, features]) + self.incarnation + le(self.counter, 6) + extra

    def send_parts(self, kind, message, size=160):
        for part, at in enumerate(range(0, len(message), size)):
            last = at + size >= len(message)
            cue = self.cue_byte(ASK if last else MORE)
            ids = le(self.own_id, 2) + le(self.their_id, 2)
            self.medium.send(cue + bytes([kind | LAST_PART * last | part]) + ids +
                             message[at:at + size])

    def receive_parts(self, kind):
        parts = []
        while True:
            _, packet = self.next_packet()
            if packet[0] & 0xE0 == kind:
                assert packet[1:5] == le(self.their_id, 2) + le(self.own_id, 2)
                assert packet[0] % 16 == len(parts)
                parts.append(packet[5:])
                if packet[0] & LAST_PART:
                    return b"".join(parts)

    def read_offer(self, noise, message):
        self.their_offer = noise.read(message)
        self.their_next = max(self.their_next, number(self.their_offer[8:14]))

    def keys(self, secret):
        assert self.their_offer[0] in (1, 2)
        return Keys(secret)

    def greeting(self, code):
        return bytes([code]) + varint(int(1000 * self.uptime_s()))

    def initiate(self, part_size=160, **offer):
        noise = Noise(self.key, b"farwire" + le(self.own_id, 2) + le(self.their_id, 2))
        self.send_parts(CALL, noise.write(self.offer(**offer)), part_size)
        return noise

    def call(self, **how):
        noise = self.initiate(**how)
        self.read_offer(noise, self.receive_parts(RESPONSE))
        self.own_keys, self.their_keys = map(self.keys, noise.split())
        self.seen.discard(WELCOME)
        self.send(self.greeting(HELLO), long=True)
        self.wait(lambda: WELCOME in self.seen)

    def respond(self, **offer):
        noise = Noise(self.key, b"farwire" + le(self.their_id, 2) + le(self.own_id, 2))
        self.read_offer(noise, self.receive_parts(CALL))
        self.send_parts(RESPONSE, noise.write(self.offer(**offer)))
        self.their_keys, self.own_keys = map(self.keys, noise.split())
        self.wait(lambda: HELLO in self.seen)

    # Messages

    def header(self, kind, lifetime_s):
        code = next(c for c in range(8, 256) if (8 + c % 8) << c // 8 - 1 >= 1000 * lifetime_s)
        return bytes([kind, code]) + le(int(self.uptime_s()), 2)

    def split_header(self, message):
        """The kind, its lifetime in seconds, and the content. A reply has no stamp."""
        lifetime_s = ((8 + message[1] % 8) << message[1] // 8 - 1) / 1000
        return message[0], lifetime_s, message[2 if message[0] == 2 else 4:]

    # Sending

    def send(self, records, long=False, cue=ASK):
        keys, counter, self.counter = self.own_keys, self.counter, self.counter + 1
        long_header = bytes([LONG]) + le(self.own_id, 2) + le(counter, 3)
        header = self.cue_byte(cue) + (long_header if long else bytes([counter % 128]))
        records = records.rjust(self.medium.least - len(header) - keys.tag_size, bytes([PAD]))
        sealed = keys.crypt(counter, records)
        self.medium.send(header + sealed + keys.tag(counter, header, sealed))

    def ack(self, bitmap=b""):
        held = varint(int((time.monotonic() - self.newest_at) / 128e-6))
        fields = le(self.expected, 2) + le(self.their_next - 1, 2) + held + b"\0"
        return le(ACK_WITH_GAPS, 1) + fields + varint(len(bitmap)) + bitmap if bitmap else \
            le(ACK, 1) + fields

    def take_segments(self, count):
        self.segment += count
        return self.segment - count

    def send_message(self, message, head=(UNSTORED,), brief=False, before=b"", long=False):
        coded, segment = self.sent.encode(head, message), self.take_segments(1)
        record = bytes([BRIEF | segment % 8 << 3 | self.expected % 8]) + coded if brief else \
            self.ack() + data_record(segment, coded)
        self.send(before + record, long)

    # Receiving

    def open(self):
        """The records of the next packet that is not of a handshake."""
        cue, packet = self.next_packet()
        if packet[0] >= CALL:
            return self.open()
        if packet[0] == LONG:
            assert number(packet[1:3]) == self.their_id
            size, counter = 6, widen(number(packet[3:6]), 24, self.their_next - 2**22)
        else:
            size, counter = 1, widen(packet[0], 7, self.their_next - 32)
        assert counter >= self.their_next, "a counter was used twice"
        keys = self.their_keys
        sealed, tag = packet[size:-keys.tag_size], packet[-keys.tag_size:]
        assert tag == keys.tag(counter, cue + packet[:size], sealed), "the tag is wrong"
        self.seen.add("long" if size > 1 else "short")
        self.their_next, self.newest_at = counter + 1, time.monotonic()
        return keys.crypt(counter, sealed)

    def read_record(self, code, stream):
        self.seen.add(BRIEF if code >= BRIEF else DATA if code >= DATA else code)
        if code >= BRIEF:
            self.acknowledged = widen(code % 8, 3, self.acknowledged)
            if coded := stream.read():
                self.arrived[widen(code >> 3 & 7, 3, self.expected)] = FIRST | LAST, coded
        elif code >= DATA:
            segment = widen(number(stream.read(2)), 16, self.expected - 2**15)
            self.arrived[segment] = code, stream.read(read_varint(stream) if code & SIZED else -1)
        elif code in (ACK, ACK_WITH_GAPS):
            self.acknowledged = widen(number(stream.read(2)), 16, self.acknowledged - 2**14)
            self.echo = number(stream.read(2))
            read_varint(stream), stream.read(1)  # the time held and the loss
            self.gaps = stream.read(read_varint(stream)) if code == ACK_WITH_GAPS else b""
        elif code == SKIP:
            first = widen(number(stream.read(2)), 16, self.expected - 2**15)
            self.arrived.update(dict.fromkeys(range(first, first + read_varint(stream))))
        elif code in (HELLO, WELCOME):
            self.read_clock(read_varint(stream))
        elif code > SKIP:
            self.read_extension(code, stream.read(read_varint(stream)))

    def read_clock(self, uptime_ms):
        self.they_were_born = time.monotonic() - uptime_ms / 1000

    def their_uptime_s(self):
        return time.monotonic() - self.they_were_born

    def read_extension(self, code, body):
        pass

    def join(self):
        while self.expected in self.arrived:
            flags, data = self.arrived.pop(self.expected) or (FIRST, b"")
            self.expected += 1
            self.joined = data if flags & FIRST else self.joined + data
            if flags & LAST:
                self.messages.append(self.received.decode(self.joined))

    def receive(self):
        """Takes one packet, and answers it if it asks."""
        stream, codes = io.BytesIO(self.open()), set()
        while code := stream.read(1):
            codes.add(code[0])
            self.read_record(code[0], stream)
        self.join()
        if HELLO in codes:
            self.send(self.greeting(WELCOME) + self.ack(), cue=END)
        elif self.cue == ASK or not self.medium.cued and codes - {WELCOME, ACK, ACK_WITH_GAPS}:
            self.send(self.ack(), cue=END)

    def wait(self, condition):
        give_up = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up, "the relay talks, but not to the point"
            self.receive()

    def next_message(self):
        self.wait(lambda: self.messages)
        return self.messages.popleft()
