#include "link/keying.h"

#include <sodium.h>

enum {
    VERSION = 1,
    FEATURES = 0, /* none is optional yet; a response keeps those that both ends have */
    INCARNATION_SIZE = 6,
    COUNTER_SIZE = 6,
    PAYLOAD_SIZE = HANDSHAKE_SIZE - NOISE_OVERHEAD,
    CALLS_AT_ONCE = 8,
};
#define CALL_COST_US MILLISECONDS(100)
#define UNDISTURBED_US SECONDS(10)

static void begin(struct noise *noise, const struct link_peer *peer, bool as_initiator)
{
    static const char name[] = "farwire";
    uint8_t bytes[sizeof name + 4];
    struct wire_writer prologue = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put_bytes(&prologue, name, strlen(name));
    wire_put(&prologue, as_initiator ? peer->node->id : peer->id, 2);
    wire_put(&prologue, as_initiator ? peer->id : peer->node->id, 2);
    noise_start(noise, bytes, prologue.size, peer->key);
}

static bool write_message(struct noise *noise, const struct link_peer *peer, uint8_t *message)
{
    uint8_t bytes[PAYLOAD_SIZE] = {0};
    struct wire_writer payload = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put(&payload, VERSION, 1);
    wire_put(&payload, FEATURES, 1);
    wire_put(&payload, peer->incarnation, INCARNATION_SIZE);
    wire_put(&payload, peer->counter, COUNTER_SIZE);

    uint8_t secret[NOISE_KEY_SIZE];
    peer->node->hooks.random(peer->node->hooks.user, secret, sizeof secret);
    bool written = noise_write(noise, secret, bytes, sizeof bytes, message);
    sodium_memzero(secret, sizeof secret);
    return written;
}

/* A call names the highest version that its sender speaks, and a response the one to use. */
static enum keying_result read_message(struct noise *noise, struct wire_reader message,
                                       uint8_t max_version, struct session *session)
{
    uint8_t bytes[HANDSHAKE_MAX_SIZE];
    if (message.left < HANDSHAKE_SIZE || message.left > HANDSHAKE_MAX_SIZE ||
        !noise_read(noise, message.at, message.left, bytes))
        return KEYING_WRONG_KEY;
    struct wire_reader payload = {.at = bytes, .left = message.left - NOISE_OVERHEAD};
    uint8_t version = wire_get_u8(&payload);
    wire_get_u8(&payload);
    session->incarnation = wire_get(&payload, INCARNATION_SIZE);
    session->first_counter = wire_get(&payload, COUNTER_SIZE);
    return version >= VERSION && version <= max_version ? KEYING_DONE : KEYING_WRONG_VERSION;
}

void keying_write_call(struct link_peer *peer)
{
    begin(&peer->call.noise, peer, true);
    write_message(&peer->call.noise, peer, peer->call.output.bytes);
}

static bool is_logged(const struct call_log *log, const uint8_t *call_key)
{
    for (size_t i = 0; i < LOGGED_CALLS; i++)
        if (memcmp(log->keys[i], call_key, sizeof *log->keys) == 0)
            return true;
    return false;
}

static void log_call(struct call_log *log, const uint8_t *call_key)
{
    if (!is_logged(log, call_key))
        memcpy(log->keys[log->next++ % LOGGED_CALLS], call_key, sizeof *log->keys);
}

void keying_spend_call(struct link_peer *peer)
{
    log_call(&peer->response.spent, peer->response.call_key);
}

/* A call that was seen before may be a recording. So its repeats leave half the budget to other
 * calls, and it does not displace a handshake that may be about to finish. */
static bool may_answer(const struct response *response, const uint8_t *call_key, bool is_repeat,
                       uint64_t now_us)
{
    uint64_t budget_us = CALLS_AT_ONCE * CALL_COST_US / (is_repeat ? 2 : 1);
    bool must_wait = !is_repeat && is_logged(&response->seen, call_key) &&
                     now_us < response->written_us + UNDISTURBED_US;
    return !must_wait && !is_logged(&response->spent, call_key) &&
           response->busy_until_us <= now_us + budget_us;
}

static enum keying_result respond(struct link_peer *peer, struct noise *noise,
                                  struct session *session, uint64_t now_us)
{
    struct response *response = &peer->response;
    uint8_t message[HANDSHAKE_SIZE];
    bool is_repeat = memcmp(noise->remote, response->call_key, NOISE_KEY_SIZE) == 0;
    if (!may_answer(response, noise->remote, is_repeat, now_us))
        return KEYING_TOO_OFTEN;
    response->busy_until_us = max_u64(response->busy_until_us, now_us) + CALL_COST_US;
    if (is_repeat)
        return KEYING_DONE;
    if (!write_message(noise, peer, message))
        return KEYING_WRONG_KEY;
    memcpy(response->call_key, noise->remote, NOISE_KEY_SIZE);
    log_call(&response->seen, noise->remote);
    response->written_us = now_us;
    memcpy(response->output.bytes, message, sizeof message);
    session_derive(session, noise, false);
    peer->sessions[SESSION_ANSWERED] = *session;
    return KEYING_DONE;
}

enum keying_result keying_read_call(struct link_peer *peer, struct wire_reader message,
                                    uint64_t now_us)
{
    struct noise noise;
    struct session session = {0};
    begin(&noise, peer, false);
    enum keying_result result = read_message(&noise, message, UINT8_MAX, &session);
    if (result == KEYING_DONE)
        result = respond(peer, &noise, &session, now_us);
    sodium_memzero(&noise, sizeof noise);
    session_wipe(&session);
    return result;
}

enum keying_result keying_read_response(struct link_peer *peer, struct wire_reader message)
{
    struct noise noise = peer->call.noise;
    struct session session = {0};
    enum keying_result result = read_message(&noise, message, VERSION, &session);
    if (result == KEYING_DONE) {
        session_derive(&session, &noise, true);
        peer->sessions[SESSION_CALLED] = session;
        sodium_memzero(&peer->call.noise, sizeof peer->call.noise);
    }
    sodium_memzero(&noise, sizeof noise);
    session_wipe(&session);
    return result;
}
