#include "link/session/responder.h"

#include "link/base/units.h"

#include <sodium.h>

enum { RESPONSES_AT_ONCE = 8 };
#define RESPONSE_COST_US MILLISECONDS(100)
#define UNDISTURBED_US SECONDS(10)

static bool is_logged(const struct responder_log *log, const uint8_t *key)
{
    for (size_t i = 0; i < RESPONDER_LOG_SIZE; i++)
        if (memcmp(log->keys[i], key, sizeof *log->keys) == 0)
            return true;
    return false;
}

static void add_to_log(struct responder_log *log, const uint8_t *key)
{
    if (!is_logged(log, key))
        memcpy(log->keys[log->next++ % RESPONDER_LOG_SIZE], key, sizeof *log->keys);
}

/* Repeats leave half the budget to initiations that are new. */
static bool may_answer(const struct responder *responder, const uint8_t *key, bool is_repeat,
                       uint64_t now_us)
{
    uint64_t budget_us = RESPONSES_AT_ONCE * RESPONSE_COST_US / (is_repeat ? 2 : 1);
    bool must_wait = !is_repeat && is_logged(&responder->answered, key) &&
                     now_us < responder->written_us + UNDISTURBED_US;
    return !must_wait && !is_logged(&responder->completed, key) &&
           responder->busy_until_us <= now_us + budget_us;
}

static enum handshake_result respond(struct responder *responder,
                                     const struct handshake_context *context, struct noise *noise,
                                     struct keyset *keys, uint64_t now_us)
{
    uint8_t key[NOISE_KEY_SIZE];
    struct handshake_message message = {0};
    memcpy(key, noise->remote, sizeof key);
    bool is_repeat = memcmp(key, responder->answered_key, sizeof key) == 0;
    if (!may_answer(responder, key, is_repeat, now_us))
        return HANDSHAKE_REPLAYED;
    responder->busy_until_us = max_u64(responder->busy_until_us, now_us) + RESPONSE_COST_US;
    if (is_repeat)
        return HANDSHAKE_DONE;
    if (!handshake_write_response(context, noise, &message, keys))
        return HANDSHAKE_WRONG_KEY;
    memcpy(responder->answered_key, key, sizeof key);
    add_to_log(&responder->answered, key);
    responder->written_us = keys->derived_us = now_us;
    responder->output.message = message;
    return HANDSHAKE_DONE;
}

enum handshake_result responder_read(struct responder *responder,
                                     const struct handshake_context *context,
                                     const uint8_t *pair_key, struct wire_reader message,
                                     struct keyset *keys, uint64_t now_us)
{
    struct noise noise;
    struct keyset fresh = {0};
    enum handshake_result result =
        handshake_read_initiation(context, pair_key, &noise, message, &fresh);
    if (result == HANDSHAKE_DONE)
        result = respond(responder, context, &noise, &fresh, now_us);
    if (fresh.valid) {
        *keys = fresh;
        memcpy(keys->pair_key, pair_key, sizeof keys->pair_key);
    }
    sodium_memzero(&noise, sizeof noise);
    sodium_memzero(&fresh, sizeof fresh);
    return result;
}

void responder_complete(struct responder *responder)
{
    add_to_log(&responder->completed, responder->answered_key);
}

void responder_withdraw(struct responder *responder)
{
    sodium_memzero(responder->answered_key, sizeof responder->answered_key);
    responder->output.path = NULL;
    responder->written_us = 0;
}
