"""Coded messages, written from docs/internals/wire-format.md and not from the product's code."""

from collections import namedtuple

WEIGHTS = [
    [1000, 2, 2, 1, 1, 1, 1, 1, 2],
    [800, 90, 70, 20, 8, 5, 5, 6, 10],
    [390, 230, 280, 80, 16, 6, 5, 5, 8],
    [170, 150, 270, 290, 100, 20, 8, 6, 8],
    [85, 80, 150, 270, 300, 100, 20, 8, 8],
    [42, 40, 80, 150, 270, 300, 105, 24, 12],
    [20, 20, 40, 78, 145, 255, 300, 125, 40],
    [7, 7, 13, 26, 52, 100, 185, 290, 340],
    [4, 4, 8, 16, 32, 64, 128, 256, 500],
    [200, 10, 8, 5, 4, 4, 6, 10, 20],
]
NO_PAST, UNSTORED, BORROWED, NO_LANE = 127, 250, 251, 255


class Stored(namedtuple("Stored", "value step unrest steady", defaults=[0, 0, NO_PAST, False])):
    def prediction(self):
        return self.value + self.step * self.steady

    def surprise(self, value):
        distance = (value - self.prediction()) % 256
        return max(2 * distance - 1, 0) if distance <= 128 else 2 * (256 - distance)

    def surprised_by(self, surprise):
        return (self.prediction() + ((surprise + 1) // 2 if surprise % 2 else -surprise // 2)) % 256

    def row(self):
        return {0: 0, NO_PAST: 9}.get(self.unrest, min((self.unrest + 7) // 15 + 1, 8))

    def followed_by(self, value):
        width, step = self.surprise(value).bit_length(), (value - self.value) % 256
        steady = step != 0 and step == self.step
        unrest = 15 * width if self.unrest == NO_PAST else (3 * self.unrest + 15 * width) // 4
        calmed = steady and (self.steady or width > 4)
        return Stored(value, step, unrest // 4 if calmed else unrest, steady)


class RangeCoder:
    """Encodes the symbols that it is given, or, made with `data`, decodes them."""

    def __init__(self, data=None):
        self.data, self.low, self.range, self.size = data, 0, 2**32 - 1, 4

    def code(self, weights, symbol):
        total = sum(weights)
        unit, start = self.range // total, 0
        if self.data is not None:
            offset = int.from_bytes(self.data[:self.size].ljust(self.size, b"\0"), "big") - self.low
            symbol, point = 0, min(offset // unit, total - 1)
            while (start := start + weights[symbol]) <= point:
                symbol += 1
        self.low, self.range = self.low + unit * sum(weights[:symbol]), unit * weights[symbol]
        while self.range < 2**24:
            self.low, self.range, self.size = self.low << 8, self.range << 8, self.size + 1
        return symbol

    def output(self):
        return self.low.to_bytes(self.size, "big").rstrip(b"\0")


def code_difference(coder, base, message=b""):
    """Returns the message. A decoder needs none."""
    size, rows, result = len(base), [list(row) for row in WEIGHTS], []
    if coder.code([31, 1], int(len(message) != size)):
        size = 1 + coder.code([1] * 2048, len(message) - 1)
    for stored, value in zip(base + [Stored()] * size, message.ljust(size, b"\0")):
        row, surprise = rows[stored.row()], stored.surprise(value)
        width, total = coder.code(row, surprise.bit_length()), sum(row)
        row[width] += 24
        if total >= 32768:
            row[:] = [(weight + 1) // 2 for weight in row]
        top = 2**width // 2
        rest = coder.code([1] * top, surprise - top) if width > 1 else 0
        result.append(stored.surprised_by(top + rest))
    return bytes(result)


class References:
    """The lanes of one direction, as its receiver keeps them."""

    def __init__(self):
        self.slots, self.forms = {}, set()

    def base(self, head):
        return self.slots[divmod(head[1], 2) if head[0] == BORROWED else
                          (head[0] // 5, head[0] % 5 % 2)]

    def decode(self, coded):
        lane, form = divmod(coded[0], 5) if coded[0] < UNSTORED else (NO_LANE, coded[0])
        self.forms.add(form)
        if form in (4, UNSTORED):
            message = coded[1:]
        elif form == BORROWED:
            lane, message = coded[2], code_difference(RangeCoder(coded[3:]), self.base(coded))
        else:
            message = code_difference(RangeCoder(coded[1:]), self.base(coded))
        if form in (2, 3):
            past = list(map(Stored.followed_by, self.base(coded), message))
            self.slots[lane, 3 - form] = past + list(map(Stored, message[len(past):]))
        elif form > 3 and lane != NO_LANE:
            self.slots[lane, 0] = list(map(Stored, message))
        return message

    def encode(self, head, message):
        """In the form that `head`, the bytes before the message or difference, asks for."""
        body = message
        if head[0] != UNSTORED and head[0] % 5 != 4:
            code_difference(coder := RangeCoder(), self.base(head), message)
            body = coder.output()
        assert self.decode(bytes(head) + body) == message
        return bytes(head) + body
