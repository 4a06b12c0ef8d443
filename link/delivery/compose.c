/* Decides which of delivery's records go into the next packet on a path. */
#include "link/delivery/state.h"

#include "link/base/units.h"

enum {
    COMPACT_RANGE = 1 << RECORD_COMPACT_BITS,
    FIRST_SAMPLES = 3,
    PACKETS_PER_SAMPLE = 32,
    USUAL_HEADER_SIZE = 7, /* of a message, with the codec's byte */
    FULL_ACK_SIZE = 9,     /* at most, without its bitmap */
    SIZED_DATA_OVERHEAD = RECORD_DATA_OVERHEAD + 2,
};
#define NAT_MEMORY_US SECONDS(15)
#define AT_ONCE_US MILLISECONDS(500)

static bool may_send_data(const struct delivery *delivery, const struct path *path)
{
    return path == delivery->paths->active && !delivery->is_paused &&
           (medium_is_half_duplex(path->medium) ||
            flight_outstanding(&delivery->flight, false).load < path->stats.window);
}

static bool has_data(const struct delivery *delivery, const struct path *path)
{
    bool queued = !outbox_is_empty(&delivery->outbox);
    return ((queued && flight_has_room(&delivery->flight)) ||
            flight_next_due(&delivery->flight, queued)) &&
           may_send_data(delivery, path);
}

static bool has_control(const struct delivery *delivery, const struct path *path, uint64_t now_us)
{
    return acks_due_us(&delivery->acks, path) <= now_us ||
           retry_ping_is_due(&delivery->retry, path);
}

bool delivery_has_output(const struct delivery *delivery, const struct path *path, uint64_t now_us)
{
    return has_control(delivery, path, now_us) || has_data(delivery, path);
}

static enum outbox_urgency most_urgent(const struct outbox_demand *demand)
{
    return demand->bytes[OUTBOX_URGENT]    ? OUTBOX_URGENT
           : demand->bytes[OUTBOX_ROUTINE] ? OUTBOX_ROUTINE
                                           : OUTBOX_BACKGROUND;
}

/* Segments are delivered in order, so each holds up all that come after it. */
static struct outbox_demand data_demand(const struct delivery *delivery, const struct path *path)
{
    if (!has_data(delivery, path))
        return (struct outbox_demand){0};
    struct outbox_demand demand =
        outbox_demand(&delivery->outbox, USUAL_HEADER_SIZE + SIZED_DATA_OVERHEAD);
    enum outbox_urgency urgency = most_urgent(&demand);
    const struct segment *segment;
    TAILQ_FOREACH_REVERSE(segment, &delivery->flight.segments, segment_list, entry)
    {
        if (segment->message && urgency_of(segment->message) < urgency)
            urgency = urgency_of(segment->message);
        if (segment->state == SEGMENT_DUE && (segment->message || demand.count)) {
            demand.bytes[urgency] += segment->size + SIZED_DATA_OVERHEAD;
            demand.count++;
        }
    }
    if (!demand.count) /* a gap, ahead of segments that have been sent */
        demand = (struct outbox_demand){.bytes[OUTBOX_URGENT] = SIZED_DATA_OVERHEAD, .count = 1};
    return demand;
}

struct delivery_demand delivery_demand(const struct delivery *delivery, const struct path *path,
                                       uint64_t now_us)
{
    return (struct delivery_demand){.has_control = has_control(delivery, path, now_us),
                                    .data = data_demand(delivery, path)};
}

static bool must_hold_back(const struct delivery *delivery, const struct path *path,
                           const struct tx_packet *packet)
{
    if (!packet->limits.holds_background)
        return false;
    struct outbox_demand demand = data_demand(delivery, path);
    return most_urgent(&demand) == OUTBOX_BACKGROUND;
}

static size_t bytes_at_once(const struct path *path)
{
    uint64_t rate_bps = path->medium->air_rate_bps;
    uint64_t paced = rate_bps ? rate_bps / 8 * AT_ONCE_US / MILLION : SIZE_MAX;
    return (size_t)min_u64(paced, path->stats.window);
}

static void launch(struct delivery *delivery, struct message *message, uint64_t now_us)
{
    uint8_t bytes[MESSAGE_MAX_HEADER];
    struct wire_writer header = {.bytes = bytes, .capacity = sizeof bytes};
    delivery->hooks->put_header(delivery->user, message, &header, now_us);
    uint8_t *start = memcpy(message->bytes + MESSAGE_MAX_HEADER - header.size, bytes, header.size);
    struct wire_reader whole = {.at = start, .left = header.size + message->size};
    flight_add(&delivery->flight, message, whole, delivery->segment_size, delivery->scratch->coded,
               now_us);
}

/* Messages are coded as late as possible: newer references, and fresher measurements. */
static struct segment *next_segment(struct delivery *delivery, struct path *path,
                                    const struct tx_packet *packet, uint64_t now_us)
{
    if (!may_send_data(delivery, path) || must_hold_back(delivery, path, packet))
        return NULL;
    struct segment *segment =
        flight_next_due(&delivery->flight, !outbox_is_empty(&delivery->outbox));
    if (segment || !flight_has_room(&delivery->flight))
        return segment;
    uint64_t lead_us = path_stats_is_congested(&path->stats) ? path->stats.delay_us : 0;
    struct message *message = outbox_take(&delivery->outbox, bytes_at_once(path), lead_us,
                                          packet->limits.holds_background, now_us);
    if (message)
        launch(delivery, message, now_us);
    return flight_next_due(&delivery->flight, false);
}

/* A short header leaves the peer to know us by our address, which a NAT may have changed. */
bool delivery_needs_long_header(const struct delivery *delivery, const struct path *path,
                                uint64_t counter, uint64_t now_us)
{
    const struct retry *retry = &delivery->retry;
    if (!packet_counter_is_near(counter - retry->seen_counter))
        return true;
    bool may_have_moved = path->heard_us == LINK_NEVER ||
                          (path->keepalive_us && now_us - path->heard_us > NAT_MEMORY_US);
    return medium_is_addressed(path->medium) &&
           (may_have_moved || retry_ping_is_due(retry, path) || retry->wait.tries);
}

static void note_segment_written(struct delivery *delivery, struct path *path,
                                 struct segment *segment, struct tx_packet *packet, uint64_t now_us)
{
    flight_mark_sent(&delivery->flight, segment, packet->header.counter, now_us);
    if (segment->implicit)
        return;
    uint32_t hold_us = retry_hold_us(path, segment);
    packet->hold_us = packet->asks ? (uint32_t)min_u64(packet->hold_us, hold_us) : hold_us;
    packet->asks = true;
    if (segment->message)
        packet->patience_us = segment->message->patience_us;
}

/* A reply that travels with its request's acknowledgement needs none of its own: if it is lost,
 * the request comes again. */
static bool rides_with_ack(const struct delivery *delivery, const struct segment *segment)
{
    return segment->implicit ||
           (delivery->acks.awaited && segment->message && !segment->tries &&
            segment->message->kind == LINK_REPLY && segment->first && segment->last);
}

static bool ack_can_be_compact(const struct delivery *delivery, const struct path *path)
{
    return !delivery->acks.debts[path_index(path)].in_full &&
           !retry_ping_is_due(&delivery->retry, path) && !delivery->forget_due &&
           !inbox_has_gap(&delivery->inbox) &&
           delivery->inbox.expected - delivery->acks.written < COMPACT_RANGE;
}

static bool segment_can_be_compact(const struct delivery *delivery, const struct path *path,
                                   const struct segment *segment, bool in_slot)
{
    bool wants_sample = path->stats.samples < FIRST_SAMPLES ||
                        delivery->retry.since_sample[path_index(path)] >= PACKETS_PER_SAMPLE ||
                        delivery->retry.wait.tries;
    return segment->message && segment->first && segment->last && !segment->tries &&
           segment->seq - delivery->flight.acked < COMPACT_RANGE &&
           outbox_is_empty(&delivery->outbox) &&
           (!wants_sample || in_slot || rides_with_ack(delivery, segment));
}

static bool put_compact(struct delivery *delivery, struct path *path, struct segment *segment,
                        struct tx_packet *packet, uint64_t now_us)
{
    if (!ack_can_be_compact(delivery, path) ||
        (segment && !segment_can_be_compact(delivery, path, segment, packet->limits.in_slot)))
        return false;
    struct record compact = {.type = RECORD_COMPACT, .ack = delivery->inbox.expected};
    if (segment) {
        compact.seq = segment->seq;
        compact.implicit = rides_with_ack(delivery, segment);
        compact.bytes = segment->bytes;
        compact.size = segment->size;
    }
    if (!record_put(&packet->out, &compact))
        return false;
    acks_written(&delivery->acks, path, delivery->inbox.expected);
    if (segment) {
        segment->implicit = compact.implicit;
        note_segment_written(delivery, path, segment, packet, now_us);
    }
    return true;
}

/* Writes it only if `spare` bytes will be left over. */
static bool put_full_ack(const struct delivery *delivery, const struct path *path,
                         struct tx_packet *packet, size_t spare, uint64_t now_us)
{
    uint8_t bitmap[RECORD_WINDOW / 8];
    const struct inbox *inbox = &delivery->inbox;
    struct record ack = {
        .type = RECORD_ACK,
        .ack = inbox->expected,
        .echo = path->heard_counter,
        .held_us = min_u64(now_us - path->heard_us, MINUTES(1)),
        .loss_ppm = path->stats.loss_in_ppm,
        .bytes = bitmap,
        .size = inbox_bitmap(inbox, bitmap),
    };
    struct wire_writer out = packet->out;
    ack.size = (size_t)min_u64(ack.size, sub_saturating(wire_room(&out), FULL_ACK_SIZE + 1));
    if (path->heard_us == LINK_NEVER || !record_put(&out, &ack) || wire_room(&out) < spare)
        return false;
    packet->out = out;
    return true;
}

/* The last record of a packet needs no length, but only one that fills it is known to be last. */
static bool put_segment(struct delivery *delivery, struct path *path, struct segment *segment,
                        struct tx_packet *packet, uint64_t now_us)
{
    bool alone = !TAILQ_NEXT(segment, entry) && outbox_is_empty(&delivery->outbox);
    struct record record = {
        .type = segment->message ? RECORD_DATA : RECORD_SKIP,
        .seq = segment->seq,
        .span = segment->span,
        .first = segment->first,
        .last = segment->last,
        .implicit = segment->implicit,
        .final = alone || wire_room(&packet->out) < segment->size + SIZED_DATA_OVERHEAD,
        .bytes = segment->bytes,
        .size = segment->size,
    };
    if (!record_put(&packet->out, &record))
        return false;
    note_segment_written(delivery, path, segment, packet, now_us);
    return !(record.final && segment->message);
}

static void put_control(struct delivery *delivery, struct path *path, bool pings,
                        struct tx_packet *packet)
{
    if (delivery->forget_due && record_put(&packet->out, &(struct record){.type = RECORD_FORGET}))
        delivery->forget_due = false;
    if (pings && record_put(&packet->out, &(struct record){.type = RECORD_PING})) {
        retry_set_ping(&delivery->retry, path, false);
        packet->asks = true;
    }
}

/* A SKIP has its count where a DATA that is not last has its length. */
static size_t room_for(const struct segment *segment)
{
    return segment->message ? segment->size + RECORD_DATA_OVERHEAD : SIZED_DATA_OVERHEAD;
}

static void put_full(struct delivery *delivery, struct path *path, struct segment *segment,
                     struct tx_packet *packet, uint64_t now_us)
{
    if (segment && segment->message && !segment->implicit && segment->tries)
        retry_set_ping(&delivery->retry, path, false); /* it asks just as well */
    put_control(delivery, path,
                retry_ping_is_due(&delivery->retry, path) && (!segment || segment->implicit),
                packet);

    bool is_owed = acks_due_us(&delivery->acks, path) != LINK_NEVER;
    bool together = (is_owed || !packet->limits.in_slot) &&
                    put_full_ack(delivery, path, packet, segment ? room_for(segment) : 0, now_us);
    bool acks = together || (is_owed && put_full_ack(delivery, path, packet, 0, now_us));
    if (segment)
        segment->implicit = together && rides_with_ack(delivery, segment);
    if (acks)
        acks_written(&delivery->acks, path, delivery->inbox.expected);
    while (segment && put_segment(delivery, path, segment, packet, now_us)) {
        segment = next_segment(delivery, path, packet, now_us);
        if (segment && !acks)
            segment->implicit = false;
    }
    if (packet->asks)
        retry_set_ping(&delivery->retry, path, false);
}

void delivery_compose(struct delivery *delivery, struct path *path, struct tx_packet *packet,
                      uint64_t now_us)
{
    struct segment *segment = next_segment(delivery, path, packet, now_us);
    if (!segment && !has_control(delivery, path, now_us))
        return;
    /* Replies that rely on being asked for again no longer can, once their requests are
     * acknowledged without them. From here on they are retried like any other message. */
    if (!segment && flight_activate_implicit(&delivery->flight))
        retry_set_ping(&delivery->retry, delivery->paths->active, true);
    if (!put_compact(delivery, path, segment, packet, now_us))
        put_full(delivery, path, segment, packet, now_us);
}
