#include "link/delivery/flight.h"

#include "link/base/units.h"

enum { PACKET_LOAD = 40 }; /* a short segment's cost is mostly its packet's headers */

void flight_init(struct flight *flight, struct pool *pool, struct message_sink sink)
{
    *flight = (struct flight){.pool = pool, .sink = sink};
    TAILQ_INIT(&flight->segments);
}

static struct segment *newest(const struct flight *flight)
{
    return TAILQ_LAST(&flight->segments, segment_list);
}

/* A message's last segment owns it. */
static void release(struct flight *flight, struct segment *segment)
{
    TAILQ_REMOVE(&flight->segments, segment, entry);
    if (segment->last)
        pool_give(flight->pool, segment->message);
    pool_give(flight->pool, segment);
}

void flight_clear(struct flight *flight)
{
    while (!TAILQ_EMPTY(&flight->segments))
        release(flight, TAILQ_FIRST(&flight->segments));
    encoder_reset(&flight->encoder);
    flight->acked = flight->next_seq = 0;
}

static void report(struct flight *flight, const struct message *message, enum link_drop why,
                   uint64_t now_us)
{
    flight->sink.dropped(flight->sink.user, message, why, now_us);
}

void flight_restart(struct flight *flight, struct outbox *outbox, uint64_t now_us)
{
    for (struct segment *segment; (segment = newest(flight)); release(flight, segment)) {
        if (!segment->last)
            continue;
        if (segment->message->repeatable || !segment->tries) {
            outbox_put_back(outbox, segment->message, now_us);
            segment->last = false;
        } else if (!segment->implicit) {
            report(flight, segment->message, LINK_DROP_RESTART, now_us);
        }
    }
    flight_clear(flight);
}

bool flight_has_room(const struct flight *flight)
{
    return flight->next_seq - flight->acked < RECORD_WINDOW;
}

static bool append(struct flight *flight, struct message *message, const uint8_t *bytes,
                   size_t size, bool first)
{
    struct segment *segment = pool_take(flight->pool, sizeof *segment + size);
    if (!segment)
        return false;
    *segment = (struct segment){
        .message = message, .seq = flight->next_seq++, .span = 1, .first = first, .size = size};
    memcpy(segment->bytes, bytes, size);
    TAILQ_INSERT_TAIL(&flight->segments, segment, entry);
    return true;
}

static void withdraw(struct flight *flight, struct message *message, uint64_t now_us)
{
    for (; newest(flight) && newest(flight)->message == message; flight->next_seq--)
        release(flight, newest(flight));
    encoder_reset(&flight->encoder);
    report(flight, message, LINK_DROP_QUEUE_FULL, now_us);
    pool_give(flight->pool, message);
}

void flight_add(struct flight *flight, struct message *message, struct wire_reader whole,
                size_t segment_size, uint8_t *scratch, uint64_t now_us)
{
    struct segment *head = TAILQ_FIRST(&flight->segments);
    if (head && !head->message)
        head->state = SEGMENT_DUE;
    size_t size = encoder_encode(&flight->encoder, message->topic, whole.at, whole.left, scratch);
    for (size_t at = 0; at < size; at += segment_size) {
        if (!append(flight, message, scratch + at, (size_t)min_u64(size - at, segment_size), !at)) {
            withdraw(flight, message, now_us);
            return;
        }
    }
    newest(flight)->last = true;
    encoder_sent(&flight->encoder, flight->next_seq - 1);
}

/* Neighbouring gaps are merged, so a gap holds nothing up only if it is the last entry. */
static bool matters(const struct segment *segment, bool more)
{
    return segment->message || more || TAILQ_NEXT(segment, entry);
}

struct segment *flight_next_due(const struct flight *flight, bool more)
{
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        if (segment->seq - flight->acked >= RECORD_WINDOW)
            return NULL;
        if (segment->state == SEGMENT_DUE && matters(segment, more))
            break;
    }
    return segment;
}

void flight_mark_sent(struct flight *flight, struct segment *segment, uint64_t counter,
                      uint64_t now_us)
{
    if (!segment->tries++)
        segment->first_counter = counter;
    segment->latest_counter = counter;
    segment->sent_us = now_us;
    segment->state = SEGMENT_SENT;
    if (!segment->message)
        encoder_doubt(&flight->encoder, segment->seq, segment->seq + segment->span);
}

struct outstanding flight_outstanding(const struct flight *flight, bool more)
{
    struct outstanding outstanding = {0};
    const struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        if (segment->state != SEGMENT_SENT || segment->implicit || !matters(segment, more))
            continue;
        if (!outstanding.oldest || segment->sent_us < outstanding.oldest->sent_us)
            outstanding.oldest = segment;
        outstanding.count += segment->message != NULL;
        outstanding.bytes += segment->size;
        outstanding.load += segment->message ? segment->size + PACKET_LOAD : 0;
    }
    return outstanding;
}

static void note_arrival(struct progress *progress, const struct segment *segment)
{
    progress->any = true;
    if (segment->state == SEGMENT_ARRIVED || !segment->message || !segment->tries)
        return;
    progress->load += segment->size + PACKET_LOAD;
    progress->seen_counter = max_u64(progress->seen_counter, segment->first_counter);
    if (segment->tries == 1 && segment->first_counter >= progress->next_counter) {
        progress->next_counter = segment->first_counter + 1;
        progress->sent_us = segment->sent_us;
    }
}

static void advance(struct flight *flight, uint64_t ack, struct progress *progress)
{
    struct segment *head;
    while ((head = TAILQ_FIRST(&flight->segments)) && head->seq < ack) {
        note_arrival(progress, head);
        if (head->seq + head->span <= ack) {
            release(flight, head);
        } else {
            head->span -= ack - head->seq;
            head->seq = ack;
        }
    }
    flight->acked = ack;
    encoder_confirm(&flight->encoder, ack);
}

struct progress flight_acknowledge(struct flight *flight, uint64_t ack, const uint8_t *bitmap,
                                   size_t bitmap_size, bool complete)
{
    struct progress progress = {0};
    if (ack < flight->acked || ack > flight->next_seq)
        return progress;
    advance(flight, ack, &progress);
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        uint64_t bit = segment->seq - ack - 1;
        bool arrived = bit / 8 < bitmap_size && (bitmap[bit / 8] >> bit % 8 & 1);
        if (arrived && segment->message && segment->tries && segment->state != SEGMENT_ARRIVED) {
            note_arrival(&progress, segment);
            segment->state = SEGMENT_ARRIVED;
        } else if (!arrived && complete && segment->state == SEGMENT_ARRIVED) {
            segment->state = SEGMENT_SENT; /* the peer tired of keeping it */
        }
    }
    return progress;
}

/* Turns the first remaining segment of a message, and those after it, into a gap. */
static struct segment *give_up(struct flight *flight, struct segment *segment)
{
    struct message *message = segment->message;
    struct segment *before = TAILQ_PREV(segment, segment_list, entry);
    struct segment *gap = before && !before->message ? before : segment;
    struct segment *next;
    while ((next = TAILQ_NEXT(gap, entry)) && (!next->message || next->message == message)) {
        gap->span += next->span;
        next->last = false;
        release(flight, next);
    }
    pool_give(flight->pool, message);
    gap->message = NULL;
    gap->state = SEGMENT_DUE;
    gap->last = gap->implicit = false;
    gap->size = 0;
    return gap;
}

static bool is_probe(const struct segment *segment)
{
    const struct message *message = segment->message;
    return message && (message->kind == LINK_PROBE || message->kind == LINK_TRACE);
}

size_t flight_lose(struct flight *flight, uint64_t before_counter, uint64_t before_us)
{
    size_t load = 0;
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        if (segment->state != SEGMENT_SENT || segment->latest_counter >= before_counter ||
            segment->sent_us > before_us)
            continue;
        load += segment->message ? segment->size + PACKET_LOAD : 0;
        segment->state = SEGMENT_DUE;
        segment->implicit = false;
        if (is_probe(segment))
            segment->message->expires_us = 0;
    }
    return load;
}

void flight_repeat_implicit(struct flight *flight, size_t cheap_size, unsigned max_tries)
{
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        bool affordable = segment->size <= cheap_size || segment->tries < max_tries;
        bool wanted = !segment->message || (segment->implicit && affordable);
        if (wanted && segment->state == SEGMENT_SENT)
            segment->state = SEGMENT_DUE;
    }
}

bool flight_activate_implicit(struct flight *flight)
{
    bool any = false;
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        any |= segment->implicit;
        segment->implicit = false;
    }
    return any;
}

uint64_t flight_expire(struct flight *flight, uint64_t now_us)
{
    uint64_t next_us = LINK_NEVER;
    struct segment *segment;
    TAILQ_FOREACH (segment, &flight->segments, entry) {
        const struct message *message = segment->message;
        if (message && message->expires_us > now_us) {
            next_us = min_u64(next_us, message->expires_us);
        } else if (message) {
            /* An implicit reply has most likely arrived, and a probe's loss is its sender's news.
             */
            if (!segment->implicit && !is_probe(segment))
                report(flight, message, LINK_DROP_EXPIRED, now_us);
            segment = give_up(flight, segment);
        }
    }
    return next_us;
}

void flight_yield(struct flight *flight, uint64_t now_us)
{
    const struct segment *last = newest(flight);
    if (!last || !last->message || last->message->kind != LINK_MEASUREMENT || last->tries)
        return;
    struct segment *first = TAILQ_FIRST(&flight->segments);
    while (first->message != last->message)
        first = TAILQ_NEXT(first, entry);
    report(flight, first->message, LINK_DROP_OUTRUN, now_us);
    give_up(flight, first);
}
