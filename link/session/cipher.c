#include "link/session/cipher.h"

#include "link/base/wire.h"
#include "link/session/wire1.h"

#include <sodium.h>

enum { BLOCK_SIZE = 16, COUNTER_SIZE = 8, LENGTH_SIZE = 8 };

struct cipher_nonce {
    uint8_t bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
};

void cipher_derive(struct cipher_keys *keys, const uint8_t *secret, unsigned wire_version)
{
    static const char *const purposes[][2] = {
        {WIRE1_CIPHER_PURPOSE, WIRE1_TAG_PURPOSE},
        {[CIPHER_FULL] = "farwire 2 full", [CIPHER_SHORT] = "farwire 2 short"},
    };
    for (size_t i = 0; i < 2; i++) {
        const char *purpose = purposes[wire_version - 1][i];
        crypto_generichash(keys->keys[i], NOISE_KEY_SIZE, (const uint8_t *)purpose, strlen(purpose),
                           secret, NOISE_KEY_SIZE);
    }
}

size_t cipher_tag_size(enum cipher_suite suite)
{
    return suite == CIPHER_FULL ? CIPHER_FULL_TAG_SIZE : CIPHER_SHORT_TAG_SIZE;
}

static struct cipher_nonce nonce_of(const struct cipher_use *use)
{
    struct cipher_nonce nonce = {0};
    struct wire_writer out = {.bytes = nonce.bytes, .capacity = sizeof nonce.bytes};
    wire_put(&out, use->medium, sizeof nonce.bytes - COUNTER_SIZE);
    wire_put(&out, use->counter, COUNTER_SIZE);
    return nonce;
}

static void hash_padded(crypto_generichash_state *state, const uint8_t *bytes, size_t size)
{
    static const uint8_t zeros[BLOCK_SIZE];
    crypto_generichash_update(state, bytes, size);
    crypto_generichash_update(state, zeros, (BLOCK_SIZE - size % BLOCK_SIZE) % BLOCK_SIZE);
}

/* RFC 8439, section 2.8: the tag's key is the start of block 0 of the packet's key stream. */
static void short_tag(const uint8_t *key, const struct cipher_use *use, const uint8_t *packet,
                      size_t size, uint8_t *tag)
{
    uint8_t tag_key[crypto_generichash_KEYBYTES];
    uint8_t lengths[2 * LENGTH_SIZE] = {0};
    uint8_t hash[crypto_generichash_BYTES];
    struct wire_writer out = {.bytes = lengths, .capacity = sizeof lengths};
    wire_put(&out, use->header_size, LENGTH_SIZE);
    wire_put(&out, size - use->header_size, LENGTH_SIZE);

    crypto_generichash_state state;
    crypto_stream_chacha20_ietf(tag_key, sizeof tag_key, nonce_of(use).bytes, key);
    crypto_generichash_init(&state, tag_key, sizeof tag_key, sizeof hash);
    hash_padded(&state, packet, use->header_size);
    hash_padded(&state, packet + use->header_size, size - use->header_size);
    hash_padded(&state, lengths, sizeof lengths);
    crypto_generichash_final(&state, hash, sizeof hash);
    memcpy(tag, hash, CIPHER_SHORT_TAG_SIZE);
    sodium_memzero(tag_key, sizeof tag_key);
}

void cipher_seal(const struct cipher_keys *keys, const struct cipher_use *use, uint8_t *packet,
                 size_t size)
{
    uint8_t *body = packet + use->header_size;
    size_t body_size = size - use->header_size;
    if (use->suite == CIPHER_WIRE1) {
        wire1_crypt(keys->keys[0], use->counter, body, body_size, body);
        wire1_tag(keys->keys[1], use->counter, packet, size, packet + size);
    } else if (use->suite == CIPHER_SHORT) {
        crypto_stream_chacha20_ietf_xor_ic(body, body, body_size, nonce_of(use).bytes, 1,
                                           keys->keys[CIPHER_SHORT]);
        short_tag(keys->keys[CIPHER_SHORT], use, packet, size, packet + size);
    } else {
        crypto_aead_chacha20poly1305_ietf_encrypt(body, NULL, body, body_size, packet,
                                                  use->header_size, NULL, nonce_of(use).bytes,
                                                  keys->keys[CIPHER_FULL]);
    }
}

bool cipher_open(const struct cipher_keys *keys, const struct cipher_use *use,
                 const uint8_t *packet, size_t size, uint8_t *plaintext)
{
    if (size < use->header_size + cipher_tag_size(use->suite))
        return false;
    size -= cipher_tag_size(use->suite);
    const uint8_t *body = packet + use->header_size;
    size_t body_size = size - use->header_size;
    if (use->suite == CIPHER_FULL)
        return crypto_aead_chacha20poly1305_ietf_decrypt_detached(
                   plaintext, NULL, body, body_size, packet + size, packet, use->header_size,
                   nonce_of(use).bytes, keys->keys[CIPHER_FULL]) == 0;

    uint8_t tag[CIPHER_SHORT_TAG_SIZE];
    if (use->suite == CIPHER_WIRE1)
        wire1_tag(keys->keys[1], use->counter, packet, size, tag);
    else
        short_tag(keys->keys[CIPHER_SHORT], use, packet, size, tag);
    if (sodium_memcmp(tag, packet + size, sizeof tag) != 0)
        return false;
    if (use->suite == CIPHER_WIRE1)
        wire1_crypt(keys->keys[0], use->counter, body, body_size, plaintext);
    else
        crypto_stream_chacha20_ietf_xor_ic(plaintext, body, body_size, nonce_of(use).bytes, 1,
                                           keys->keys[CIPHER_SHORT]);
    return true;
}
