#include "link/arrival.h"

#include "link/message.h"
#include "link/path.h"
#include "link/report.h"
#include "link/retry.h"

enum { ACK_EVERY_PACKETS = 4, ACK_EVERY_BYTES = 1000, BLIND_TRIES = 2, SHORT_REPLY_SIZE = 300 };

struct arrival {
    struct path *path;
    uint64_t now_us;
    struct record ack; /* acted on last, so that a frame reaches its equipment first */
    size_t active_bytes;
    bool asks, asks_in_full, urgent, repeated, passive_early, has_plain;
    uint32_t hold_us;
};

static void take_message(void *user, const struct wire_reader *message)
{
    struct arrival *arrival = user;
    struct link_peer *peer = arrival->path->peer;
    uint32_t hold_us = message ? message_receive(peer, *message, arrival->now_us) : 0;
    if (!message) {
        report_drop(peer, arrival->path->medium, LINK_DROP_MALFORMED, arrival->now_us);
        peer->forget_due = arrival->urgent = true;
    }
    if (hold_us)
        arrival->hold_us =
            arrival->hold_us ? (uint32_t)min_u64(arrival->hold_us, hold_us) : hold_us;
    else
        arrival->has_plain = true;
}

static void take_segment(struct arrival *arrival, struct record *record)
{
    struct link_peer *peer = arrival->path->peer;
    struct inbox *inbox = &peer->inbox;
    struct inbox_sink sink = {arrival, take_message, peer->node->decoded};
    bool is_brief = record->type == RECORD_BRIEF;
    record->seq = is_brief ? wire_widen(record->seq, RECORD_BRIEF_BITS, inbox->expected)
                           : wire_widen(record->seq, RECORD_SEQ_BITS,
                                        sub_saturating(inbox->expected, 1 << 15));
    bool had_gap = inbox_has_gap(inbox);
    enum inbox_verdict verdict = inbox_accept(inbox, record, &sink);
    peer->inbox_used_us = arrival->now_us;
    if (record->passive) {
        arrival->passive_early |= inbox_has_gap(inbox);
        arrival->urgent |= inbox_has_gap(inbox);
        return;
    }
    arrival->asks = true;
    arrival->asks_in_full |= !is_brief;
    arrival->active_bytes += record->size;
    if (record->type != RECORD_SKIP) {
        arrival->repeated |= verdict == INBOX_REPEATED;
        arrival->urgent |= verdict != INBOX_IN_TURN || had_gap;
    }
}

static void take_greeting(struct arrival *arrival, const struct record *record)
{
    struct path *path = arrival->path;
    message_set_clock(path->peer, record->uptime_ms, arrival->now_us);
    if (record->type == RECORD_HELLO) {
        path->welcome_due = arrival->urgent = true;
        /* The caller learns the round trip from our welcome; we have to ask. */
        path->ping_due |= !is_radio(path->medium) && !path->estimate.samples;
    }
}

static void take_record(struct arrival *arrival, struct record *record, bool newest)
{
    switch (record->type) {
    case RECORD_NOTHING:
        break;
    case RECORD_PING:
        arrival->urgent = true;
        break;
    case RECORD_HELLO:
    case RECORD_WELCOME:
        take_greeting(arrival, record);
        break;
    case RECORD_FORGET:
        encoder_reset(&arrival->path->peer->flight.encoder);
        break;
    case RECORD_ACK:
        arrival->ack = *record;
        break;
    case RECORD_BRIEF:
        /* Its few bits are unambiguous only if nothing later has been seen. */
        if (newest)
            arrival->ack = *record;
        if (newest && record->size)
            take_segment(arrival, record);
        break;
    case RECORD_SKIP:
    case RECORD_DATA:
        take_segment(arrival, record);
        break;
    }
}

static uint64_t ack_delay_us(const struct arrival *arrival)
{
    const struct path *path = arrival->path;
    if (arrival->urgent)
        return 0;
    if (is_radio(path->medium))
        return arrival->has_plain ? 0 : arrival->hold_us;
    if (path->unacked_packets >= ACK_EVERY_PACKETS ||
        (path->unacked_packets > 1 && path->unacked_bytes >= ACK_EVERY_BYTES))
        return 0;
    return arrival->hold_us && !arrival->has_plain ? arrival->hold_us : LINK_ACK_HOLD_US;
}

/* On a radio nothing is acknowledged until the sender stops talking and asks. */
static void owe_ack(const struct arrival *arrival, enum packet_cue cue)
{
    struct path *path = arrival->path;
    path->unacked_packets += arrival->asks;
    path->unacked_bytes += arrival->active_bytes;
    path->full_ack_due |= arrival->asks_in_full || arrival->urgent;
    path->peer->ack_awaited |= arrival->asks;
    bool owed = is_radio(path->medium) ? cue == CUE_ASK || (cue == CUE_END && arrival->urgent)
                                       : arrival->asks || arrival->urgent;
    if (owed)
        path->ack_us = min_u64(path->ack_us, arrival->now_us + ack_delay_us(arrival));
}

/* The request came again, so its reply may be lost; or it is stuck in a slow link's queue, which
 * more copies would only lengthen. So only a short reply on a lossy link is repeated every time.
 * Any other soon asks for an acknowledgement, which shows whether it is missing. */
static size_t always_repeated_size(const struct path *path)
{
    if (is_radio(path->medium))
        return SIZE_MAX;
    if (estimate_tries_needed(&path->estimate) == 1)
        return 0;
    return estimate_is_congested(&path->estimate) ? SHORT_REPLY_SIZE / 2 : SHORT_REPLY_SIZE;
}

void arrival_handle(struct path *path, struct wire_reader records, enum packet_cue cue, bool newest,
                    uint64_t now_us)
{
    struct arrival arrival = {.path = path, .now_us = now_us};
    for (struct record record; record_get(&records, &record);)
        take_record(&arrival, &record, newest);
    if (records.failed)
        report_drop(path->peer, path->medium, LINK_DROP_MALFORMED, now_us);
    if (arrival.asks && newest)
        path_follow(path, now_us);
    /* While a passive reply is stuck behind a gap, our retries are all that can free it. */
    if (arrival.ack.type != RECORD_NOTHING && !arrival.passive_early)
        retry_acknowledged(path, &arrival.ack, now_us);
    if (arrival.repeated)
        flight_repeat_passive(&path->peer->flight, always_repeated_size(path), BLIND_TRIES);
    owe_ack(&arrival, cue);
}
