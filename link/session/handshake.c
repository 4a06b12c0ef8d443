#include "link/session/handshake.h"

#include "link/base/units.h"

#include <sodium.h>

enum {
    COUNTER_SIZE = 6,
    OPTIONAL_FEATURES = 0, /* none is defined; a response keeps those that both ends have */
    REQUIRED_FEATURES = 0, /* nor here; one that the reader lacks ends the handshake */
};

static void begin(struct noise *noise, uint16_t initiator, uint16_t responder,
                  const uint8_t *pair_key)
{
    static const char name[] = "farwire";
    uint8_t bytes[sizeof name + 4];
    struct wire_writer prologue = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put_bytes(&prologue, name, strlen(name));
    wire_put(&prologue, initiator, 2);
    wire_put(&prologue, responder, 2);
    noise_start(noise, bytes, prologue.size, pair_key);
}

static bool write_message(const struct handshake_context *context, unsigned version,
                          struct noise *noise, struct handshake_message *message)
{
    uint8_t bytes[HANDSHAKE_SIZE - NOISE_OVERHEAD] = {0};
    struct wire_writer payload = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put(&payload, version, 1);
    wire_put(&payload, OPTIONAL_FEATURES, 1);
    wire_put(&payload, context->terms.incarnation, HANDSHAKE_INCARNATION_SIZE);
    wire_put(&payload, context->terms.counter, COUNTER_SIZE);
    if (version > 1) {
        wire_put(&payload, context->terms.known, HANDSHAKE_INCARNATION_SIZE);
        wire_put(&payload, context->terms.media, 2);
        wire_put(&payload, REQUIRED_FEATURES, 1);
    }

    uint8_t secret[NOISE_KEY_SIZE];
    context->entropy->fill(context->entropy->user, secret, sizeof secret);
    bool written = noise_write(noise, secret, bytes, payload.size, message->bytes);
    message->size = payload.size + NOISE_OVERHEAD;
    sodium_memzero(secret, sizeof secret);
    return written;
}

static enum handshake_result read_message(const struct handshake_context *context,
                                          struct noise *noise, struct wire_reader message,
                                          struct handshake_terms *terms)
{
    uint8_t bytes[HANDSHAKE_MAX_SIZE];
    if (message.left > sizeof bytes || !noise_read(noise, message.at, message.left, bytes))
        return HANDSHAKE_WRONG_KEY;
    struct wire_reader payload = {.at = bytes, .left = message.left - NOISE_OVERHEAD};
    *terms = (struct handshake_terms){.version = wire_get_u8(&payload)};
    wire_get_u8(&payload);
    terms->incarnation = wire_get(&payload, HANDSHAKE_INCARNATION_SIZE);
    terms->counter = wire_get(&payload, COUNTER_SIZE);
    uint8_t required = 0;
    if (terms->version > 1) {
        terms->known = wire_get(&payload, HANDSHAKE_INCARNATION_SIZE);
        terms->media = wire_get_u16(&payload);
        required = wire_get_u8(&payload);
    }
    bool is_spoken = terms->version >= max_u64(context->min_version, 1) && !required;
    return is_spoken && !payload.failed ? HANDSHAKE_DONE : HANDSHAKE_WRONG_VERSION;
}

static void derive(struct noise *noise, bool as_initiator, struct keyset *keys)
{
    uint8_t secrets[2][NOISE_KEY_SIZE];
    noise_split(noise, secrets[0], secrets[1]);
    cipher_derive(&keys->sending, secrets[!as_initiator], keys->terms.version);
    cipher_derive(&keys->receiving, secrets[as_initiator], keys->terms.version);
    sodium_memzero(secrets, sizeof secrets);
    keys->valid = true;
}

void handshake_write_initiation(const struct handshake_context *context, const uint8_t *pair_key,
                                struct noise *noise, struct handshake_message *message)
{
    begin(noise, context->local_id, context->id, pair_key);
    write_message(context, context->terms.version, noise, message);
}

enum handshake_result handshake_read_response(const struct handshake_context *context,
                                              const struct noise *noise, struct wire_reader message,
                                              struct keyset *keys)
{
    struct noise attempt = *noise;
    enum handshake_result result = read_message(context, &attempt, message, &keys->terms);
    if (result == HANDSHAKE_DONE && keys->terms.version > context->terms.version)
        result = HANDSHAKE_WRONG_VERSION;
    if (result == HANDSHAKE_DONE)
        derive(&attempt, true, keys);
    sodium_memzero(&attempt, sizeof attempt);
    return result;
}

enum handshake_result handshake_read_initiation(const struct handshake_context *context,
                                                const uint8_t *pair_key, struct noise *noise,
                                                struct wire_reader message, struct keyset *keys)
{
    begin(noise, context->id, context->local_id, pair_key);
    enum handshake_result result = read_message(context, noise, message, &keys->terms);
    keys->terms.version = (unsigned)min_u64(keys->terms.version, context->terms.version);
    return result;
}

bool handshake_write_response(const struct handshake_context *context, struct noise *noise,
                              struct handshake_message *message, struct keyset *keys)
{
    if (!write_message(context, keys->terms.version, noise, message))
        return false;
    derive(noise, false, keys);
    return true;
}
