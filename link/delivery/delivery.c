#include "link/base/units.h"
#include "link/delivery/select.h"

#include <stdlib.h>

#define INBOX_PATIENCE_US MINUTES(10)

/* A segment must fit every path, since it may be sent again on another. */
static void take_terms(struct delivery *delivery, const struct delivery_terms *terms)
{
    delivery->terms = *terms;
    delivery->flight.encoder.unchecked = delivery->inbox.decoder.unchecked =
        terms->wire_version == 1;
    delivery->whole_size = delivery->segment_size = LINK_MAX_MTU;
    for (size_t i = 0; i < delivery->paths->count; i++) {
        const struct path *path = &delivery->paths->paths[i];
        size_t overhead = packet_header_size(PACKET_LONG, medium_is_half_duplex(path->medium)) +
                          terms->tag_sizes[i];
        size_t whole = path->mtu.base - overhead - RECORD_DATA_OVERHEAD;
        size_t part = path->mtu.base == path->mtu.largest
                          ? whole
                          : mtu_segment_size(&path->mtu, overhead, RECORD_SIZED_DATA_OVERHEAD);
        delivery->whole_size = (size_t)min_u64(delivery->whole_size, whole);
        delivery->segment_size = (size_t)min_u64(delivery->segment_size, part);
    }
}

struct delivery *delivery_new(const struct delivery_context *context,
                              const struct delivery_terms *terms)
{
    struct delivery *delivery = calloc(1, sizeof *delivery);
    if (!delivery)
        return NULL;
    struct message_sink sink = {context->user, context->hooks->dropped};
    delivery->paths = context->paths;
    delivery->scratch = context->scratch;
    delivery->hooks = context->hooks;
    delivery->user = context->user;
    outbox_init(&delivery->outbox, context->pool, sink);
    flight_init(&delivery->flight, context->pool, sink);
    retry_init(&delivery->retry, context->paths, &delivery->flight, &delivery->outbox);
    inbox_init(&delivery->inbox, context->pool);
    acks_init(&delivery->acks);
    take_terms(delivery, terms);
    return delivery;
}

void delivery_free(struct delivery *delivery)
{
    if (!delivery)
        return;
    outbox_clear(&delivery->outbox);
    flight_clear(&delivery->flight);
    inbox_clear(&delivery->inbox);
    free(delivery);
}

void delivery_restart(struct delivery *delivery, const struct delivery_terms *terms,
                      uint64_t now_us)
{
    flight_restart(&delivery->flight, &delivery->outbox, now_us);
    /* The ends were out of step, so another process may have sent newer commands in our name. */
    if (!terms->wire_version)
        outbox_drop_commands(&delivery->outbox, now_us);
    retry_reset(&delivery->retry);
    inbox_clear(&delivery->inbox);
    acks_init(&delivery->acks);
    batch_close(&delivery->batch);
    delivery->forget_due = false;
    take_terms(delivery, terms);
}

void delivery_keyed(struct delivery *delivery, uint64_t now_us)
{
    retry_keyed(&delivery->retry, now_us);
}

bool delivery_enqueue(struct delivery *delivery, struct message *message, uint64_t now_us)
{
    const struct path *path = delivery->paths->active;
    if (message->asker && medium_is_addressed(path->medium))
        flight_supersede(&delivery->flight, message, path_timeout_us(path, 0, 0), now_us);
    return outbox_add(&delivery->outbox, message, now_us);
}

void delivery_pause(struct delivery *delivery, bool is_paused)
{
    delivery->is_paused = is_paused;
}

void delivery_ping(struct delivery *delivery, const struct path *path)
{
    retry_set_ping(&delivery->retry, path, true);
}

static uint64_t watch_inbox(struct delivery *delivery, uint64_t now_us)
{
    if (!inbox_has_gap(&delivery->inbox) && !delivery->inbox.joined)
        return LINK_NEVER;
    if (now_us < delivery->inbox_used_us + INBOX_PATIENCE_US)
        return delivery->inbox_used_us + INBOX_PATIENCE_US;
    inbox_abandon(&delivery->inbox);
    return LINK_NEVER;
}

static uint64_t expire(struct delivery *delivery, uint64_t now_us)
{
    size_t load = flight_outstanding(&delivery->flight, false).load;
    uint64_t next_us = flight_expire(&delivery->flight, now_us);
    if (load && flight_outstanding(&delivery->flight, false).load < load)
        path_stats_stall(&delivery->paths->active->stats);
    return min_u64(next_us, outbox_expire(&delivery->outbox, now_us));
}

bool delivery_run(struct delivery *delivery, bool is_down, uint64_t now_us)
{
    bool is_silent = retry_run(&delivery->retry, is_down, now_us);
    expire(delivery, now_us);
    flight_run_copies(&delivery->flight, now_us);
    if (batch_flush_us(&delivery->batch) <= now_us) {
        batch_close(&delivery->batch);
        delivery_ping(delivery, delivery->paths->active);
    }
    if (outbox_is_starving(&delivery->outbox, now_us))
        flight_yield(&delivery->flight, now_us);
    return is_silent;
}

uint64_t delivery_deadline(struct delivery *delivery, uint64_t now_us)
{
    uint64_t next_us = min_u64(expire(delivery, now_us), watch_inbox(delivery, now_us));
    for (size_t i = 0; i < delivery->paths->count; i++) {
        uint64_t ack_us = acks_due_us(&delivery->acks, &delivery->paths->paths[i]);
        if (ack_us > now_us) /* else it is waiting for the channel */
            next_us = min_u64(next_us, ack_us);
    }
    next_us = min_u64(next_us, flight_run_copies(&delivery->flight, now_us));
    next_us = min_u64(next_us, batch_flush_us(&delivery->batch));
    next_us = min_u64(next_us, select_deadline(delivery, now_us));
    return min_u64(next_us, retry_deadline(&delivery->retry));
}

void delivery_sent(struct delivery *delivery, const struct path *path,
                   const struct tx_packet *packet, uint64_t now_us)
{
    if (packet->asks && path == delivery->paths->active) {
        batch_close(&delivery->batch);
        flight_close_batch(&delivery->flight);
    }
    retry_sent(&delivery->retry, path, packet, now_us);
}

bool delivery_is_settled(const struct delivery *delivery)
{
    const struct segment *segment;
    TAILQ_FOREACH (segment, &delivery->flight.segments, entry)
        if (segment->message)
            return false;
    return outbox_is_empty(&delivery->outbox);
}

uint8_t delivery_acknowledge(struct delivery *delivery, const struct path *path)
{
    acks_scheduled(&delivery->acks, path,
                   !inbox_has_gap(&delivery->inbox) && !delivery->forget_due);
    return (uint8_t)delivery->inbox.expected;
}

void delivery_settle(struct delivery *delivery, const uint8_t *expected, uint64_t now_us)
{
    retry_settle(&delivery->retry, expected, now_us);
}

struct delivery_status delivery_status(const struct delivery *delivery)
{
    return (struct delivery_status){
        .has_queue = !outbox_is_empty(&delivery->outbox),
        .is_waiting = retry_deadline(&delivery->retry) != LINK_NEVER,
        .tries = retry_tries(&delivery->retry),
        .retries = retry_count(&delivery->retry),
        .segment_size = delivery->segment_size,
    };
}

size_t delivery_backlog(const struct delivery *delivery, uint32_t flow)
{
    return outbox_backlog(&delivery->outbox, flow);
}

uint64_t delivery_ack_due_us(const struct delivery *delivery, const struct path *path)
{
    return acks_due_us(&delivery->acks, path);
}

uint64_t delivery_listen_us(const struct delivery *delivery, const struct path *path,
                            const struct tx_packet *packet)
{
    return retry_listen_us(&delivery->retry, path, tx_packet_size(packet), packet->hold_us);
}
