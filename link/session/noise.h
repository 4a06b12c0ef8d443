/* Noise_NNpsk0_25519_ChaChaPoly_SHA256, as in revision 34 of the Noise specification:
 *   -> psk, e
 *   <- e, ee
 * A failed call leaves the state spoilt, so read untrusted messages into a copy. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { NOISE_KEY_SIZE = 32, NOISE_OVERHEAD = NOISE_KEY_SIZE + 16 };

struct noise {
    uint8_t chaining_key[NOISE_KEY_SIZE];
    uint8_t hash[NOISE_KEY_SIZE];
    uint8_t key[NOISE_KEY_SIZE];
    uint8_t secret[NOISE_KEY_SIZE];
    uint8_t remote[NOISE_KEY_SIZE];
    bool has_secret, has_remote;
};

void noise_start(struct noise *noise, const uint8_t *prologue, size_t prologue_size,
                 const uint8_t psk[NOISE_KEY_SIZE]);
/* Writes payload_size + NOISE_OVERHEAD bytes. `secret` is fresh randomness. */
bool noise_write(struct noise *noise, const uint8_t secret[NOISE_KEY_SIZE], const uint8_t *payload,
                 size_t payload_size, uint8_t *message);
/* Writes message_size - NOISE_OVERHEAD bytes. */
bool noise_read(struct noise *noise, const uint8_t *message, size_t message_size, uint8_t *payload);
/* Yields a key for each direction, and wipes the state. */
void noise_split(struct noise *noise, uint8_t from_initiator[NOISE_KEY_SIZE],
                 uint8_t from_responder[NOISE_KEY_SIZE]);
