/* Acts on delivery's records in a packet that has arrived. */
#include "link/delivery/state.h"

#include "link/base/units.h"

enum { BLIND_TRIES = 2, SHORT_REPLY_SIZE = 300 };
#define REPLY_PLAN_US SECONDS(5)

struct delivery_arrival {
    struct delivery *delivery;
    struct path *path;
    uint64_t now_us;
    struct link_record ack; /* acted on last, so that a frame reaches its equipment first */
    struct ack_demand demand;
    bool repeated, implicit_early, has_plain;
};

static void take_message(void *user, const struct wire_reader *message)
{
    struct delivery_arrival *arrival = user;
    struct delivery *delivery = arrival->delivery;
    struct ack_demand *demand = &arrival->demand;
    uint32_t hold_us = delivery->hooks->receive(delivery->user, message, arrival->now_us);
    if (!message)
        delivery->forget_due = demand->urgent = true;
    if (hold_us && (!demand->hold_us || hold_us < demand->hold_us))
        demand->hold_us = hold_us;
    arrival->has_plain |= !hold_us;
}

static uint64_t whole_seq(const struct delivery *delivery, const struct link_record *record)
{
    uint64_t expected = delivery->inbox.expected;
    if (record->type == RECORD_COMPACT)
        return wire_widen(record->seq, RECORD_COMPACT_BITS,
                          sub_saturating(expected, compact_lookback(delivery)));
    return wire_widen(record->seq, RECORD_SEQ_BITS, sub_saturating(expected, 1 << 15));
}

static void take_segment(struct delivery_arrival *arrival, struct link_record *record)
{
    struct delivery *delivery = arrival->delivery;
    struct inbox *inbox = &delivery->inbox;
    struct inbox_sink sink = {arrival, take_message, delivery->scratch->decoded};
    if (record->reply_copies) { /* first, for a slave that answers from within the hook */
        delivery->reply_plan =
            (struct redundancy){.copies = record->reply_copies, .spacing_us = record->spacing_us};
        delivery->reply_plan_us = arrival->now_us + REPLY_PLAN_US;
    }
    record->seq = whole_seq(delivery, record);
    bool had_gap = inbox_has_gap(inbox);
    enum inbox_verdict verdict = inbox_accept(inbox, record, &sink);
    delivery->inbox_used_us = arrival->now_us;
    if (record->implicit) {
        arrival->implicit_early |= inbox_has_gap(inbox) && verdict != INBOX_OVERTOOK;
        arrival->demand.urgent |= inbox_has_gap(inbox);
        return;
    }
    if (record->copy && verdict == INBOX_REPEATED)
        return;
    arrival->demand.asks = true;
    arrival->demand.asks_in_full |= record->type != RECORD_COMPACT;
    arrival->demand.bytes += record->size;
    if (record->type != RECORD_SKIP) {
        arrival->repeated |= verdict == INBOX_REPEATED;
        arrival->demand.urgent |= verdict != INBOX_IN_TURN || had_gap;
    }
}

static void take_record(struct delivery_arrival *arrival, struct link_record *record, bool newest)
{
    switch (record->type) {
    case RECORD_PING:
        arrival->demand.urgent = true;
        break;
    case RECORD_HELLO:
        arrival->demand.urgent = true;
        /* The initiator learns the round trip from our answer; we have to ask. */
        if (!medium_is_half_duplex(arrival->path->medium) && !arrival->path->stats.samples)
            retry_set_ping(&arrival->delivery->retry, arrival->path, true);
        break;
    case RECORD_FORGET:
        encoder_reset(&arrival->delivery->flight.encoder);
        break;
    case RECORD_ACK:
        arrival->ack = *record;
        break;
    case RECORD_COMPACT:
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
    default:
        break;
    }
}

/* The request came again, so its reply may be lost; or it is stuck in a slow link's queue, which
 * more copies would only lengthen. So only a short reply on a lossy link is repeated every time.
 * Any other soon asks for an acknowledgement, which shows whether it is missing. */
static size_t always_repeated_size(const struct path *path)
{
    if (medium_is_half_duplex(path->medium))
        return SIZE_MAX;
    if (path_stats_tries_needed(&path->stats) == 1)
        return 0;
    return path_stats_is_congested(&path->stats) ? SHORT_REPLY_SIZE / 2 : SHORT_REPLY_SIZE;
}

struct delivery_news delivery_receive(struct delivery *delivery, struct path *path,
                                      const struct rx_packet *packet, uint64_t now_us)
{
    struct delivery_arrival arrival = {.delivery = delivery, .path = path, .now_us = now_us};
    struct wire_reader records = packet->records;
    for (struct link_record record; record_get(&records, &record);)
        take_record(&arrival, &record, packet->newest);
    struct delivery_news news = {.malformed = records.failed};
    if (arrival.demand.asks && packet->newest)
        path_follow(path, now_us);
    /* While such a reply is stuck behind a gap, our retries are all that can free it. */
    if (arrival.ack.type != RECORD_NOTHING && !arrival.implicit_early)
        news.answered = retry_acknowledged(&delivery->retry, path, &arrival.ack, now_us);
    if (arrival.repeated)
        flight_repeat_implicit(&delivery->flight, always_repeated_size(path), BLIND_TRIES);
    if (arrival.has_plain)
        arrival.demand.hold_us = 0;
    acks_owe(&delivery->acks, path, &arrival.demand, packet->header.turn, now_us);
    return news;
}
