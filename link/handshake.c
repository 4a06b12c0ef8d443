#include "link/handshake.h"

#include "link/keying.h"
#include "link/path.h"
#include "link/report.h"

#include <sodium.h>

enum {
    CALL_PACKET_SIZE = HANDSHAKE_SIZE + 6,
    GREETING_PACKET_SIZE = 24,
    ATTEMPTS_PER_PATH = 2,
    ATTEMPTS_UNTIL_DOWN = 4,
    QUICK_ATTEMPTS = 6,
    PATIENT_ATTEMPTS = 24,
    ATTEMPTS_PER_CALL = 64, /* then the counter in it is stale */
    MAX_GREETINGS = 8,
    DEAD_AIR_SHARE = 20, /* calls to dead peers take a twentieth of the air time at most */
};
#define SHORTEST_WAIT_US MILLISECONDS(100)
#define PATIENT_WAIT_US SECONDS(2)
#define LONGEST_WAIT_US SECONDS(20)
#define SILENCE_UNTIL_DOWN_US SECONDS(2)
#define STAGGER_PER_PEER_US 200
#define KEY_LIFE_US MINUTES(60)
#define RADIO_KEY_LIFE_US MINUTES(24 * 60)
#define KEY_LIFE_PACKETS (UINT64_C(1) << 22)
#define ROLL_CALL_PAUSE_US SECONDS(45)

void handshake_start(struct link_peer *peer, bool renews, uint64_t now_us)
{
    struct call *call = &peer->call;
    if (call->stage == CALL_NONE)
        *call = (struct call){.stage = CALL_UNWRITTEN, .started_us = now_us, .due_us = now_us};
    if (call->started_us <= peer->retry.answered_us)
        call->started_us = now_us;
    call->renews |= renews;
    wake(peer);
}

static void stop_calling(struct link_peer *peer)
{
    sodium_memzero(&peer->call, sizeof peer->call);
}

void handshake_reincarnate(struct link_peer *peer, uint64_t now_us)
{
    peer->incarnation = random_up_to(peer->node, (UINT64_C(1) << 48) - 1);
    peer->born_us = now_us;
    for (size_t i = 0; i < SESSIONS; i++)
        session_wipe(&peer->sessions[i]);
    stop_calling(peer);
    sodium_memzero(peer->response.call_key, sizeof peer->response.call_key);
    peer->response.output.path = NULL;
    handshake_start(peer, false, now_us);
}

void handshake_not_needed(struct link_peer *peer)
{
    if (peer->call.stage != CALL_NONE && peer->call.stage != CALL_GREETING && !peer->call.renews)
        stop_calling(peer);
}

/* The air time of a whole handshake. */
static uint64_t cost_us(const struct path *path)
{
    size_t parts = CALL_PACKET_SIZE / (packet_capacity(path->medium) - 6) + 1;
    return 2 * parts * transit_time_us(path->medium, CALL_PACKET_SIZE / parts) +
           2 * transit_time_us(path->medium, GREETING_PACKET_SIZE);
}

static uint64_t shortest_wait_us(const struct path *path)
{
    return max_u64(estimate_timeout_us(&path->estimate), SHORTEST_WAIT_US) + cost_us(path);
}

void handshake_hasten(struct link_peer *peer, uint64_t now_us)
{
    struct call *call = &peer->call;
    if (call->stage == CALL_NONE || call->output.path || call->staggered)
        return;
    uint64_t soonest_us = call->attempts ? call->sent_us + 2 * shortest_wait_us(peer->active) : 0;
    call->due_us = min_u64(call->due_us, max_u64(now_us, soonest_us));
    wake(peer);
}

static uint64_t wait_us(const struct path *path, unsigned attempts)
{
    const struct link_medium *medium = path->medium;
    uint64_t first_us = shortest_wait_us(path);
    if (!medium->settings.air_rate_bps) {
        uint64_t limit_us = attempts < PATIENT_ATTEMPTS ? PATIENT_WAIT_US : LONGEST_WAIT_US;
        return doubled(first_us, sub_saturating(attempts, QUICK_ATTEMPTS),
                       max_u64(first_us, limit_us));
    }
    uint64_t duty_ppm = medium->settings.duty_ppm ? medium->settings.duty_ppm : MILLION;
    uint64_t fair_us = cost_us(path) / 2 * medium->path_count * DEAD_AIR_SHARE * MILLION / duty_ppm;
    uint64_t doublings = sub_saturating(attempts, 2) * (duty_ppm < MILLION ? 2 : 1);
    return doubled(first_us, doublings, max_u64(fair_us, LONGEST_WAIT_US));
}

/* Keeps relays that start together, and one relay's many calls, apart. */
static uint64_t stagger_us(const struct path *path)
{
    struct link_node *node = path->peer->node;
    if (path_is_follower(path)) {
        uint64_t attempts = path->peer->call.attempts;
        return cost_us(path) +
               random_up_to(node, doubled(4 * cost_us(path), 2 * attempts, 256 * cost_us(path)));
    }
    size_t others = path->medium->path_count - 1;
    return is_radio(path->medium) ? 0 : random_up_to(node, others * STAGGER_PER_PEER_US);
}

/* While others shake hands, the centre is probably calling everyone, and will get to us. */
static bool should_defer(const struct path *path, uint64_t now_us)
{
    return path->peer->call.stage != CALL_GREETING && !path->peer->call.output.next_part &&
           path_is_follower(path) && now_us < path->medium->channel.calls_heard_until_us;
}

static struct path *path_to_try(struct link_peer *peer)
{
    struct path *open[LINK_MAX_PATHS];
    size_t count = 0;
    for (size_t i = 0; i < peer->path_count; i++)
        if (path_is_open(&peer->paths[i]))
            open[count++] = &peer->paths[i];
    return count ? open[peer->call.attempts / ATTEMPTS_PER_PATH % count] : NULL;
}

static void attempt_call(struct link_peer *peer, uint64_t now_us)
{
    struct call *call = &peer->call;
    struct path *path = path_to_try(peer);
    call->due_us = LINK_NEVER;
    call->staggered = path && !call->staggered;
    if (call->staggered) {
        call->due_us = now_us + stagger_us(path);
    } else if (path) {
        if (call->stage != CALL_WRITTEN || call->attempts % ATTEMPTS_PER_CALL == 0)
            keying_write_call(peer);
        call->stage = CALL_WRITTEN;
        call->output.path = path;
        call->output.to =
            call->attempts % 2 && path->suggested.port ? path->suggested : path->address;
        call->output.next_part = 0;
    }
}

static void attempt(struct link_peer *peer, uint64_t now_us)
{
    struct call *call = &peer->call;
    if (call->attempts >= ATTEMPTS_UNTIL_DOWN && peer->retry.answered_us < call->started_us &&
        now_us >= call->started_us + SILENCE_UNTIL_DOWN_US)
        report_state(peer, false, now_us);
    if (call->stage == CALL_GREETING && call->greetings < MAX_GREETINGS) {
        call->output.path = call->greeting_path;
        call->due_us = LINK_NEVER;
    } else {
        attempt_call(peer, now_us);
    }
}

/* The higher id waits a little longer, so that usually only one end renews. */
static bool keys_are_old(const struct link_peer *peer, uint64_t now_us)
{
    uint64_t eighths = peer->node->id < peer->id ? 7 : 8;
    uint64_t life_us = is_radio(peer->active->medium) ? RADIO_KEY_LIFE_US : KEY_LIFE_US;
    return now_us - peer->keyed_us > life_us / 8 * eighths ||
           peer->counter - peer->keyed_counter > KEY_LIFE_PACKETS / 8 * eighths;
}

void handshake_run(struct link_peer *peer, uint64_t now_us)
{
    struct call *call = &peer->call;
    if (call->stage == CALL_NONE && keys_are_old(peer, now_us))
        handshake_start(peer, true, now_us);
    if (handshake_deadline(peer) <= now_us)
        attempt(peer, now_us);
    const struct path *path = call->output.path;
    if (path && (!path_is_open(path) || should_defer(path, now_us))) {
        call->greetings = MAX_GREETINGS;
        call->output.path = NULL;
        call->due_us = now_us;
    }
}

uint64_t handshake_deadline(const struct link_peer *peer)
{
    return peer->call.stage == CALL_NONE ? LINK_NEVER : peer->call.due_us;
}

bool handshake_has_output(const struct path *path, uint64_t now_us)
{
    const struct link_peer *peer = path->peer;
    return peer->response.output.path == path ||
           (peer->call.output.path == path && !should_defer(path, now_us));
}

/* Parts are of equal size, so that none is too short for a TNC. */
static bool compose_part(struct handshake_output *output, enum packet_form form,
                         struct draft *draft)
{
    const struct link_medium *medium = output->path->medium;
    size_t header_size = packet_header_size(form, is_radio(medium));
    size_t room = packet_capacity(medium) - header_size;
    size_t parts = (HANDSHAKE_SIZE + room - 1) / room;
    size_t first = HANDSHAKE_SIZE * output->next_part / parts;
    size_t end = HANDSHAKE_SIZE * (output->next_part + 1U) / parts;
    wire_put(&draft->packet, 0, header_size);
    wire_put_bytes(&draft->packet, output->bytes + first, end - first);
    if (draft->packet.failed)
        return false;
    draft->header.form = form;
    draft->header.part = output->next_part++;
    draft->header.last_part = draft->asks = end == HANDSHAKE_SIZE;
    draft->to = &output->to;
    if (draft->header.last_part)
        output->path = NULL;
    return true;
}

static bool compose_greeting(struct path *path, struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct record hello = {.type = RECORD_HELLO, .uptime_ms = (now_us - peer->born_us) / 1000};
    wire_put(&draft->packet, 0, packet_header_size(PACKET_LONG, is_radio(path->medium)));
    if (!record_put(&draft->packet, &hello) || wire_room(&draft->packet) < SESSION_TAG_SIZE)
        return false;
    draft->header.form = PACKET_LONG;
    draft->session = &peer->sessions[SESSION_CALLED];
    draft->to = &peer->call.output.to;
    draft->asks = true;
    peer->call.output.path = NULL;
    return true;
}

bool handshake_compose(struct path *path, struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct call *call = &peer->call;
    if (peer->response.output.path == path) {
        peer->response.sent_us = now_us;
        return compose_part(&peer->response.output, PACKET_RESPONSE, draft);
    }
    bool greeting = call->stage == CALL_GREETING;
    if (!(greeting ? compose_greeting(path, draft, now_us)
                   : compose_part(&call->output, PACKET_CALL, draft)))
        return false;
    if (draft->asks) {
        peer->counters.handshakes_sent += !greeting;
        call->attempts++;
        call->sent_us = now_us;
        call->due_us = now_us + wait_us(path, greeting ? call->greetings++ : call->attempts);
    }
    return true;
}

/* Returns the whole message once its last part is in; until then, and after a gap, nothing. */
static struct wire_reader join_parts(struct response *response, const struct packet_header *header,
                                     struct wire_reader part)
{
    if (header->part == 0 && header->last_part)
        return part;
    if (header->part == 0) {
        response->parts_size = response->next_part = 0;
        response->parts_form = header->form;
    }
    if (header->part != response->next_part || header->form != response->parts_form ||
        part.left > sizeof response->parts - response->parts_size)
        return (struct wire_reader){0};
    memcpy(response->parts + response->parts_size, part.at, part.left);
    response->parts_size = (uint8_t)(response->parts_size + part.left);
    response->next_part = header->last_part ? 0 : header->part + 1;
    return (struct wire_reader){.at = response->parts,
                                .left = header->last_part ? response->parts_size : 0};
}

static void aim(struct handshake_output *output, struct path *path, const struct link_address *to)
{
    output->path = path;
    output->next_part = 0;
    if (to)
        output->to = *to;
    wake(path->peer);
}

static enum keying_result take_response(struct path *path, const struct link_address *from,
                                        struct wire_reader message, uint64_t now_us)
{
    struct call *call = &path->peer->call;
    if (call->stage != CALL_WRITTEN)
        return KEYING_TOO_OFTEN;
    enum keying_result result = keying_read_response(path->peer, message);
    if (result != KEYING_DONE)
        return result;
    call->stage = CALL_GREETING;
    call->greeting_path = path;
    call->greetings = 0;
    call->staggered = false;
    call->due_us = LINK_NEVER;
    aim(&call->output, path, from);
    if (from && !path->address.port)
        path_set_address(path, from);
    /* On a slow link, the answer to an early attempt is all that we know of the delay. */
    if (!path->estimate.samples && !is_radio(path->medium))
        path->estimate.delay_us =
            max_u64(path->estimate.delay_us, min_u64(now_us - call->started_us, SECONDS(4)) / 4);
    return result;
}

bool handshake_receive(struct path *path, const struct link_address *from,
                       const struct packet_header *header, struct wire_reader body, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct wire_reader message = join_parts(&peer->response, header, body);
    if (!message.left)
        return !header->last_part;
    bool is_call = header->form == PACKET_CALL;
    enum keying_result result = is_call ? keying_read_call(peer, message, now_us)
                                        : take_response(path, from, message, now_us);
    if (result == KEYING_DONE && is_call)
        aim(&peer->response.output, path, from);
    else if (result == KEYING_TOO_OFTEN)
        report_drop(peer, path->medium, LINK_DROP_REPLAY, now_us);
    else if (result == KEYING_WRONG_VERSION)
        report_drop(peer, path->medium, LINK_DROP_VERSION, now_us);
    else if (result == KEYING_WRONG_KEY)
        report_drop(peer, path->medium, is_call ? LINK_DROP_HANDSHAKE : LINK_DROP_AUTHENTICATION,
                    now_us);
    return result == KEYING_DONE;
}

/* When both ends call at once, both sets of keys may come into use; so those of the peer's present
 * process are kept, and only those of an earlier one are wiped. */
void handshake_adopt(struct path *path, enum session_slot slot, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct session *sessions = peer->sessions;
    sessions[SESSION_PREVIOUS] = sessions[SESSION_CURRENT];
    sessions[SESSION_CURRENT] = sessions[slot];
    session_wipe(&sessions[slot]);
    for (size_t i = SESSION_PREVIOUS; i < SESSIONS; i++)
        if (sessions[i].incarnation != sessions[SESSION_CURRENT].incarnation)
            session_wipe(&sessions[i]);
    if (slot == SESSION_ANSWERED)
        keying_spend_call(peer);
    stop_calling(peer);
    peer->keyed_us = now_us;
    peer->keyed_counter = peer->counter;
    peer->counters.handshakes++;
    path->failed = false;
}

void handshake_notice_newcomer(struct path *path, uint64_t restart_us, uint64_t now_us)
{
    struct channel *channel = &path->medium->channel;
    bool is_second =
        channel->newcomer_us && channel->newcomer_us >= sub_saturating(restart_us, SECONDS(5));
    channel->newcomer_us = now_us;
    if (!is_radio(path->medium) || !is_second || now_us < channel->roll_call_us)
        return;
    channel->roll_call_us =
        now_us + max_u64(ROLL_CALL_PAUSE_US, 2 * path->medium->path_count * cost_us(path));
    struct path *other;
    TAILQ_FOREACH (other, &path->medium->paths, in_medium) {
        struct link_peer *peer = other->peer;
        if (peer->heard_us != LINK_NEVER && peer->heard_us >= restart_us)
            continue;
        handshake_start(peer, false, now_us);
        peer->call.attempts = 0;
        handshake_hasten(peer, now_us);
    }
}
