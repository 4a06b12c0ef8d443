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
    keys->stream_end = 0;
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

struct nonce {
    uint8_t bytes[NONCE_SIZE];
};

static struct nonce nonce_of(uint64_t counter)
{
    struct nonce nonce = {0};
    wire_put(&(struct wire_writer){.bytes = nonce.bytes, .capacity = NONCE_SIZE}, counter,
             NONCE_SIZE);
    return nonce;
}

static void prepare_stream(struct session_keys *keys, uint64_t counter)
{
    if (keys->stream_end != counter + 1)
        crypto_stream_chacha20(keys->stream, sizeof keys->stream, nonce_of(counter).bytes,
                               keys->cipher);
    keys->stream_end = counter + 1;
}

void session_prepare(struct session *session, uint64_t sending, uint64_t receiving)
{
    prepare_stream(&session->sending, sending);
    prepare_stream(&session->receiving, receiving);
}

static void apply_stream(const struct session_keys *keys, uint64_t counter, const uint8_t *in,
                         size_t size, uint8_t *out)
{
    if (keys->stream_end != counter + 1 || size > sizeof keys->stream) {
        crypto_stream_chacha20_xor(out, in, size, nonce_of(counter).bytes, keys->cipher);
        return;
    }
    for (size_t i = 0; i < size; i++)
        out[i] = in[i] ^ keys->stream[i];
}

static void compute_tag(const struct session_keys *keys, uint64_t counter, const uint8_t *packet,
                        size_t size, uint8_t *tag)
{
    crypto_generichash_blake2b_state state;
    uint8_t hash[crypto_generichash_blake2b_BYTES_MIN];
    crypto_generichash_blake2b_init(&state, keys->tag, sizeof keys->tag, sizeof hash);
    crypto_generichash_blake2b_update(&state, nonce_of(counter).bytes, NONCE_SIZE);
    crypto_generichash_blake2b_update(&state, packet, size);
    crypto_generichash_blake2b_final(&state, hash, sizeof hash);
    memcpy(tag, hash, SESSION_TAG_SIZE);
}

void session_seal(const struct session *session, uint64_t counter, uint8_t *packet,
                  size_t header_size, size_t size)
{
    uint8_t *body = packet + header_size;
    apply_stream(&session->sending, counter, body, size - header_size, body);
    compute_tag(&session->sending, counter, packet, size, packet + size);
}

bool session_open(const struct session *session, uint64_t counter, const uint8_t *packet,
                  size_t header_size, size_t size, uint8_t *plaintext)
{
    if (!session->valid || size < header_size + SESSION_TAG_SIZE)
        return false;
    size -= SESSION_TAG_SIZE;
    uint8_t tag[SESSION_TAG_SIZE];
    compute_tag(&session->receiving, counter, packet, size, tag);
    if (sodium_memcmp(tag, packet + size, sizeof tag) != 0)
        return false;
    apply_stream(&session->receiving, counter, packet + header_size, size - header_size, plaintext);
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
