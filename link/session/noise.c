#include "link/session/noise.h"

#include <sodium.h>
#include <string.h>

static const char protocol_name[] = "Noise_NNpsk0_25519_ChaChaPoly_SHA256";

/* In this pattern every payload has a key of its own, so its nonce is always the first. */
static const uint8_t first_nonce[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];

static void hmac(uint8_t *out, const uint8_t *key, const uint8_t *bytes, size_t size)
{
    crypto_auth_hmacsha256(out, bytes, size, key);
}

/* HKDF. The outputs may overwrite the chaining key. */
static void derive(const uint8_t *chaining_key, const uint8_t *input, size_t input_size,
                   uint8_t *const outputs[], size_t output_count)
{
    uint8_t key[NOISE_KEY_SIZE];
    uint8_t block[NOISE_KEY_SIZE + 1] = {1};
    hmac(key, chaining_key, input, input_size);
    for (size_t i = 0; i < output_count; i++) {
        hmac(outputs[i], key, block, i ? sizeof block : 1);
        memcpy(block, outputs[i], NOISE_KEY_SIZE);
        block[NOISE_KEY_SIZE] = (uint8_t)(i + 2);
    }
    sodium_memzero(key, sizeof key);
    sodium_memzero(block, sizeof block);
}

static void mix_hash(struct noise *noise, const uint8_t *bytes, size_t size)
{
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    crypto_hash_sha256_update(&state, noise->hash, sizeof noise->hash);
    crypto_hash_sha256_update(&state, bytes, size);
    crypto_hash_sha256_final(&state, noise->hash);
}

static void mix_key(struct noise *noise, const uint8_t input[NOISE_KEY_SIZE])
{
    uint8_t *outputs[] = {noise->chaining_key, noise->key};
    derive(noise->chaining_key, input, NOISE_KEY_SIZE, outputs, 2);
}

/* The token "e", and "ee" once both ephemeral keys are known. */
static bool mix_ephemeral(struct noise *noise, const uint8_t public_key[NOISE_KEY_SIZE])
{
    mix_hash(noise, public_key, NOISE_KEY_SIZE);
    mix_key(noise, public_key);
    if (!noise->has_secret || !noise->has_remote)
        return true;
    uint8_t shared[NOISE_KEY_SIZE];
    if (crypto_scalarmult(shared, noise->secret, noise->remote) != 0)
        return false;
    mix_key(noise, shared);
    sodium_memzero(shared, sizeof shared);
    return true;
}

void noise_start(struct noise *noise, const uint8_t *prologue, size_t prologue_size,
                 const uint8_t psk[NOISE_KEY_SIZE])
{
    *noise = (struct noise){0};
    crypto_hash_sha256(noise->hash, (const uint8_t *)protocol_name, strlen(protocol_name));
    memcpy(noise->chaining_key, noise->hash, sizeof noise->hash);
    mix_hash(noise, prologue, prologue_size);

    uint8_t psk_hash[NOISE_KEY_SIZE];
    uint8_t *outputs[] = {noise->chaining_key, psk_hash, noise->key};
    derive(noise->chaining_key, psk, NOISE_KEY_SIZE, outputs, 3);
    mix_hash(noise, psk_hash, sizeof psk_hash);
    sodium_memzero(psk_hash, sizeof psk_hash);
}

bool noise_write(struct noise *noise, const uint8_t secret[NOISE_KEY_SIZE], const uint8_t *payload,
                 size_t payload_size, uint8_t *message)
{
    memcpy(noise->secret, secret, NOISE_KEY_SIZE);
    noise->has_secret = true;
    if (crypto_scalarmult_base(message, secret) != 0 || !mix_ephemeral(noise, message))
        return false;
    uint8_t *sealed = message + NOISE_KEY_SIZE;
    crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, payload, payload_size, noise->hash,
                                              sizeof noise->hash, NULL, first_nonce, noise->key);
    mix_hash(noise, sealed, payload_size + NOISE_OVERHEAD - NOISE_KEY_SIZE);
    return true;
}

bool noise_read(struct noise *noise, const uint8_t *message, size_t message_size, uint8_t *payload)
{
    if (message_size < NOISE_OVERHEAD)
        return false;
    memcpy(noise->remote, message, NOISE_KEY_SIZE);
    noise->has_remote = true;
    if (!mix_ephemeral(noise, message))
        return false;
    const uint8_t *sealed = message + NOISE_KEY_SIZE;
    size_t sealed_size = message_size - NOISE_KEY_SIZE;
    if (crypto_aead_chacha20poly1305_ietf_decrypt(payload, NULL, NULL, sealed, sealed_size,
                                                  noise->hash, sizeof noise->hash, first_nonce,
                                                  noise->key) != 0)
        return false;
    mix_hash(noise, sealed, sealed_size);
    return true;
}

void noise_split(struct noise *noise, uint8_t from_initiator[NOISE_KEY_SIZE],
                 uint8_t from_responder[NOISE_KEY_SIZE])
{
    uint8_t *outputs[] = {from_initiator, from_responder};
    derive(noise->chaining_key, noise->hash, 0, outputs, 2);
    sodium_memzero(noise, sizeof *noise);
}
