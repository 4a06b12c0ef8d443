/* Encrypts and authenticates one packet.
 *
 * A full tag is ChaCha20-Poly1305, exactly as in RFC 8439. A short tag is the same construction
 * with a keyed BLAKE2b in Poly1305's place, cut to 64 bits: unlike Poly1305, it loses nothing by
 * the cut but its length. Either covers the header, both lengths, the whole counter and the kind of
 * medium, so a packet opens only where and as it was sent. */
#pragma once

#include "link/session/noise.h"

enum { CIPHER_SHORT_TAG_SIZE = 8, CIPHER_FULL_TAG_SIZE = 16 };

enum cipher_suite { CIPHER_FULL, CIPHER_SHORT, CIPHER_WIRE1 };

/* For one direction. No key serves two purposes. */
struct cipher_keys {
    uint8_t keys[2][NOISE_KEY_SIZE];
};

struct cipher_use {
    enum cipher_suite suite;
    uint8_t medium;   /* its kind */
    uint64_t counter; /* never used twice under one key */
    size_t header_size;
};

/* `secret` is one of the two that a handshake yields. */
void cipher_derive(struct cipher_keys *keys, const uint8_t *secret, unsigned wire_version);
size_t cipher_tag_size(enum cipher_suite suite);

/* Encrypts what follows the header in place, and appends the tag. */
void cipher_seal(const struct cipher_keys *keys, const struct cipher_use *use, uint8_t *packet,
                 size_t size);
/* `size` includes the tag. The plaintext is of use only if the packet is authentic. */
bool cipher_open(const struct cipher_keys *keys, const struct cipher_use *use,
                 const uint8_t *packet, size_t size, uint8_t *plaintext);
