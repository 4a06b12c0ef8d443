"""X25519, ChaCha20, SipHash, Poly1305 and Noise NNpsk0 from their specifications, for tests."""

import hashlib
import hmac
import os
import struct

PRIME = 2**255 - 19
QUARTER_ROUNDS = [(0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15),
                  (0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14)]


def le(value, size):
    """The low bytes of a number."""
    return (value % 256**size).to_bytes(size, "little")


def number(data):
    return int.from_bytes(data, "little")


def x25519(secret, point=le(9, 32)):
    scalar, u = number(secret) & (2**254 - 8) | 2**254, number(point) % 2**255
    ladder = [(1, 0), (u, 1)]
    for position in reversed(range(255)):
        order = -1 if scalar >> position & 1 else 1
        (x, z), (other_x, other_z) = ladder[::order]
        plus, minus = (x + z)**2, (x - z)**2
        left, right = (other_x - other_z) * (x + z), (other_x + other_z) * (x - z)
        doubled = plus * minus % PRIME, (plus - minus) * (plus + 121665 * (plus - minus)) % PRIME
        added = (left + right)**2 % PRIME, u * (left - right)**2 % PRIME
        ladder = [doubled, added][::order]
    x, z = ladder[0]
    return le(x * pow(z, -1, PRIME) % PRIME, 32)


def chacha20_block(key, nonce, block):
    start = struct.unpack("<16I", b"expand 32-byte k" + key + le(block, 8) + le(nonce, 8))
    words = list(start)
    for a, b, c, d in QUARTER_ROUNDS * 10:
        for total, term, mixed, bits in (a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7):
            words[total] = (words[total] + words[term]) % 2**32
            word = words[mixed] ^ words[total]
            words[mixed] = (word << bits | word >> 32 - bits) % 2**32
    return b"".join(le(sum(pair), 4) for pair in zip(start, words))


def chacha20(key, nonce, data, block=0):
    stream = b"".join(chacha20_block(key, nonce, block + n) for n in range(len(data) // 64 + 1))
    return bytes(a ^ b for a, b in zip(data, stream))


def sip_rounds(words, count):
    def rotate(at, bits):
        words[at] = (words[at] << bits | words[at] >> 64 - bits) % 2**64

    for total, mixed, bits in [(0, 1, 13), (2, 3, 16), (2, 1, 17), (0, 3, 21)] * count:
        words[total] = (words[total] + words[mixed]) % 2**64
        rotate(mixed, bits)
        words[mixed] ^= words[total]
        if mixed == 1:
            rotate(total, 32)


def siphash24(key, text):
    constants = struct.unpack(">4Q", b"somepseudorandomlygeneratedbytes")
    words = [constant ^ half for constant, half in zip(constants, struct.unpack("<2Q", key) * 2)]
    padded = text + bytes(7 - len(text) % 8) + le(len(text), 1)
    for block, in struct.iter_unpack("<Q", padded):
        words[3] ^= block
        sip_rounds(words, 2)
        words[0] ^= block
    words[2] ^= 0xFF
    sip_rounds(words, 4)
    return le(words[0] ^ words[1] ^ words[2] ^ words[3], 8)


def mac_input(associated, sealed):
    text = b"".join(part + bytes(-len(part) % 16) for part in (associated, sealed))
    return text + le(len(associated), 8) + le(len(sealed), 8)


def poly1305_tag(once, associated, sealed):
    """The AEAD construction's tag, under its one-time key."""
    factor, total = number(once[:16]) & 0x0FFFFFFC0FFFFFFC0FFFFFFC0FFFFFFF, 0
    text = mac_input(associated, sealed)
    for at in range(0, len(text), 16):
        total = (total + number(text[at:at + 16] + b"\1")) * factor % (2**130 - 5)
    return le(total + number(once[16:32]), 16)


class Noise:
    """Each message of NNpsk0 has a cipher key of its own, so every nonce is 0."""

    def __init__(self, psk, prologue):
        self.secret, self.theirs, self.messages = os.urandom(32), None, 0
        self.hash = self.chain = hashlib.sha256(b"Noise_NNpsk0_25519_ChaChaPoly_SHA256").digest()
        self.mix_hash(prologue)
        self.chain, for_hash, self.key = self.derive(psk, 3)
        self.mix_hash(for_hash)

    def derive(self, material, count):
        key, outputs = hmac.digest(self.chain, material, "sha256"), [b""]
        for n in range(count):
            outputs.append(hmac.digest(key, outputs[-1] + bytes([n + 1]), "sha256"))
        return outputs[1:]

    def mix_hash(self, data):
        self.hash = hashlib.sha256(self.hash + data).digest()

    def mix_ephemeral(self, public):
        self.mix_hash(public)
        self.chain, self.key = self.derive(public, 2)
        self.messages += 1
        if self.messages == 2:
            self.chain, self.key = self.derive(x25519(self.secret, self.theirs), 2)

    def tag(self, sealed):
        return poly1305_tag(chacha20_block(self.key, 0, 0), self.hash, sealed)

    def write(self, payload):
        public = x25519(self.secret)
        self.mix_ephemeral(public)
        sealed = chacha20(self.key, 0, payload, 1)
        sealed += self.tag(sealed)
        self.mix_hash(sealed)
        return public + sealed

    def read(self, message):
        self.theirs, sealed, tag = message[:32], message[32:-16], message[-16:]
        self.mix_ephemeral(self.theirs)
        assert tag == self.tag(sealed), "a handshake's tag is wrong"
        self.mix_hash(sealed + tag)
        return chacha20(self.key, 0, sealed, 1)

    def split(self):
        """The secret for what the caller sends, and the one for what it receives."""
        return self.derive(b"", 2)
