#include "link/session.h"

#include "link/base/wire.h"

#include <sodium.h>

enum { NONCE_SIZE = crypto_stream_chacha20_NONCEBYTES, WINDOW_BITS = 64 };

_Static_assert(SESSION_TAG_SIZE == crypto_shorthash_siphash24_BYTES, "a tag is a whole SipHash");
_Static_assert(SESSION_TAG_KEY_SIZE == crypto_shorthash_siphash24_KEYBYTES, "under a whole key");

static void derive_key(uint8_t *key, const uint8_t *secret, const char *purpose)
{
    crypto_generichash(key, NOISE_KEY_SIZE, (const uint8_t *)purpose, strlen(purpose), secret,
                       NOISE_KEY_SIZE);
}

static void derive_keys(struct session_keys *keys, const uint8_t *secret)
{
    derive_key(keys->cipher, secret, "farwire cipher");
    derive_key(keys->tagging, secret, "farwire tag");
    keys->prepared = false;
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

static void derive_tag_key(const struct session_keys *keys, uint64_t counter, uint8_t *tag_key)
{
    crypto_stream_chacha20(tag_key, SESSION_TAG_KEY_SIZE, nonce_of(counter).bytes, keys->tagging);
}

static bool is_prepared(const struct session_keys *keys, uint64_t counter)
{
    return keys->prepared && keys->counter == counter;
}

static void prepare(struct session_keys *keys, uint64_t counter)
{
    if (is_prepared(keys, counter))
        return;
    crypto_stream_chacha20(keys->stream, sizeof keys->stream, nonce_of(counter).bytes,
                           keys->cipher);
    derive_tag_key(keys, counter, keys->tag_key);
    keys->counter = counter;
    keys->prepared = true;
}

void session_prepare(struct session *session, uint64_t sending, uint64_t receiving)
{
    prepare(&session->sending, sending);
    prepare(&session->receiving, receiving);
}

static void apply_stream(const struct session_keys *keys, uint64_t counter, const uint8_t *in,
                         size_t size, uint8_t *out)
{
    if (!is_prepared(keys, counter) || size > sizeof keys->stream) {
        crypto_stream_chacha20_xor(out, in, size, nonce_of(counter).bytes, keys->cipher);
        return;
    }
    for (size_t i = 0; i < size; i++)
        out[i] = in[i] ^ keys->stream[i];
}

/* Each packet has a tag key of its own, which is what binds the tag to the whole counter. */
static void compute_tag(const struct session_keys *keys, uint64_t counter, const uint8_t *packet,
                        size_t size, uint8_t *tag)
{
    if (is_prepared(keys, counter)) {
        crypto_shorthash_siphash24(tag, packet, size, keys->tag_key);
        return;
    }
    uint8_t tag_key[SESSION_TAG_KEY_SIZE];
    derive_tag_key(keys, counter, tag_key);
    crypto_shorthash_siphash24(tag, packet, size, tag_key);
    sodium_memzero(tag_key, sizeof tag_key);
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
