#include "link/session.h"

#include "link/wire.h"

#include <sodium.h>

enum { NONCE_SIZE = crypto_stream_chacha20_NONCEBYTES, WINDOW_BITS = 64 };

static void derive_key(uint8_t *key, const uint8_t *secret, const char *purpose)
{
    crypto_generichash(key, NOISE_KEY_SIZE, (const uint8_t *)purpose, strlen(purpose), secret,
                       NOISE_KEY_SIZE);
}

static void derive_keys(struct session_keys *keys, const uint8_t *secret)
{
    derive_key(keys->cipher, secret, "farwire cipher");
    derive_key(keys->tag, secret, "farwire tag");
}

void session_derive(struct session *session, struct noise *noise, bool as_initiator)
{
    uint8_t secrets[2][NOISE_KEY_SIZE];
    noise_split(noise, secrets[0], secrets[1]);
    derive_keys(&session->sending, secrets[!as_initiator]);
    derive_keys(&session->receiving, secrets[as_initiator]);
    sodium_memzero(secrets, sizeof secrets);
    session->valid = true;
}

void session_wipe(struct session *session)
{
    sodium_memzero(session, sizeof *session);
}

static void put_nonce(uint8_t *nonce, uint64_t counter)
{
    wire_put(&(struct wire_writer){.bytes = nonce, .capacity = NONCE_SIZE}, counter, NONCE_SIZE);
}

static void compute_tag(const struct session_keys *keys, const uint8_t *nonce,
                        const uint8_t *packet, size_t size, uint8_t *tag)
{
    crypto_generichash_state state;
    uint8_t hash[crypto_generichash_BYTES_MIN];
    crypto_generichash_init(&state, keys->tag, sizeof keys->tag, sizeof hash);
    crypto_generichash_update(&state, nonce, NONCE_SIZE);
    crypto_generichash_update(&state, packet, size);
    crypto_generichash_final(&state, hash, sizeof hash);
    memcpy(tag, hash, SESSION_TAG_SIZE);
}

void session_seal(const struct session *session, uint64_t counter, uint8_t *packet,
                  size_t header_size, size_t size)
{
    uint8_t nonce[NONCE_SIZE] = {0};
    put_nonce(nonce, counter);
    crypto_stream_chacha20_xor(packet + header_size, packet + header_size, size - header_size,
                               nonce, session->sending.cipher);
    compute_tag(&session->sending, nonce, packet, size, packet + size);
}

bool session_open(const struct session *session, uint64_t counter, const uint8_t *packet,
                  size_t header_size, size_t size, uint8_t *plaintext)
{
    if (!session->valid || size < header_size + SESSION_TAG_SIZE)
        return false;
    size -= SESSION_TAG_SIZE;
    uint8_t nonce[NONCE_SIZE] = {0};
    uint8_t tag[SESSION_TAG_SIZE];
    put_nonce(nonce, counter);
    compute_tag(&session->receiving, nonce, packet, size, tag);
    if (sodium_memcmp(tag, packet + size, sizeof tag) != 0)
        return false;
    crypto_stream_chacha20_xor(plaintext, packet + header_size, size - header_size, nonce,
                               session->receiving.cipher);
    return true;
}

struct replay_window replay_window_from(uint64_t first_counter)
{
    return (struct replay_window){.next = first_counter, .seen = UINT64_MAX};
}

bool replay_accept(struct replay_window *window, uint64_t counter)
{
    if (counter >= window->next) {
        uint64_t advance = counter + 1 - window->next;
        window->seen = (advance < WINDOW_BITS ? window->seen << advance : 0) | 1;
        window->next = counter + 1;
        return true;
    }
    uint64_t age = window->next - 1 - counter;
    if (age >= WINDOW_BITS || (window->seen >> age & 1))
        return false;
    window->seen |= UINT64_C(1) << age;
    return true;
}
