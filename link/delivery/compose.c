/* Decides which of delivery's records go into the next packet on a path, and in which form. */
#include "link/base/units.h"
#include "link/delivery/select.h"

enum {
    COMPACT_RANGE = 1 << RECORD_COMPACT_BITS,
    FULL_ACK_SIZE = 9,    /* at most, without its bitmap */
    TRIES_UNTIL_SAFE = 2, /* the path may have narrowed, and a message cannot wait for proof */
};
#define NAT_MEMORY_US SECONDS(15)

static bool has_control(const struct delivery *delivery, const struct path *path, uint64_t now_us)
{
    return acks_due_us(&delivery->acks, path) <= now_us ||
           retry_ping_is_due(&delivery->retry, path);
}

bool delivery_has_output(const struct delivery *delivery, const struct path *path, uint64_t now_us)
{
    return has_control(delivery, path, now_us) || select_has_data(delivery, path, now_us);
}

struct delivery_demand delivery_demand(const struct delivery *delivery, const struct path *path,
                                       uint64_t now_us)
{
    return (struct delivery_demand){.has_control = has_control(delivery, path, now_us),
                                    .data = select_demand(delivery, path, now_us)};
}

/* A short header leaves the peer to know us by our address, which a NAT may have changed. */
bool delivery_needs_long_header(const struct delivery *delivery, const struct path *path,
                                uint64_t counter, uint64_t now_us)
{
    const struct retry *retry = &delivery->retry;
    if (!retry_counter_is_near(retry, counter))
        return true;
    bool may_have_moved =
        path->heard_us == LINK_NEVER ||
        (keepalive_period_us(&path->keepalive) && now_us - path->heard_us > NAT_MEMORY_US &&
         !keepalive_may_be_short(&path->keepalive, now_us));
    return medium_is_addressed(path->medium) &&
           (may_have_moved || retry_ping_is_due(retry, path) || retry_tries(retry));
}

static bool is_part(const struct segment *segment)
{
    return segment->message && !(segment->first && segment->last);
}

/* Whether the next transmission of this segment is one of its planned copies, the first included.
 */
static bool is_copy(const struct segment *segment)
{
    return redundancy_is_planned(&segment->redundancy) &&
           (!segment->tries || segment->state == SEGMENT_SENT);
}

/* Both prefixes are optional, so they give way where the segment would not fit with them. */
static struct link_record record_of(const struct segment *segment, size_t spare)
{
    bool has_room = spare >= RECORD_PREFIX_SIZE;
    return (struct link_record){
        .type = segment->message ? RECORD_DATA : RECORD_SKIP,
        .seq = segment->seq,
        .span = segment->span,
        .first = segment->first,
        .last = segment->last,
        .implicit = segment->implicit || segment->batched,
        .copy = has_room && is_copy(segment) && !segment->implicit,
        .reply_copies = segment->redundancy.reply_copies,
        .spacing_us = segment->redundancy.spacing_us,
        .overtakes = has_room && segment->overtakes,
        .follows = segment->follows,
        .bytes = segment->bytes,
        .size = segment->size,
    };
}

static void note_segment_written(struct delivery *delivery, struct path *path,
                                 struct segment *segment, struct tx_packet *packet, uint64_t now_us)
{
    flight_mark_sent(&delivery->flight, segment, packet->header.counter, now_us);
    if (segment->implicit || segment->batched)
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
           (acks_are_awaited(&delivery->acks) && segment->message && !segment->tries &&
            segment->message->kind == LINK_REPLY && segment->first && segment->last);
}

static bool ack_can_be_compact(const struct delivery *delivery, const struct path *path)
{
    return acks_can_be_compact(&delivery->acks, path, delivery->inbox.expected) &&
           !retry_ping_is_due(&delivery->retry, path) && !delivery->forget_due &&
           !inbox_has_gap(&delivery->inbox);
}

/* The receiver expects some segment from `acked` to `next_seq`, and must find ours from any. */
static bool seq_can_be_compact(const struct delivery *delivery, const struct segment *segment)
{
    const struct flight *flight = &delivery->flight;
    unsigned lookback = compact_lookback(delivery);
    bool is_new = !segment->tries;
    return segment->seq - flight->acked < COMPACT_RANGE - lookback &&
           (is_new ||
            (segment->state == SEGMENT_SENT && flight->next_seq - segment->seq <= lookback));
}

/* A compact record ends its packet, so it is for a segment that has no other behind it. */
static bool segment_can_be_compact(const struct delivery *delivery, const struct path *path,
                                   const struct segment *segment, const struct tx_packet *packet)
{
    bool asks_in_full = !packet->limits.in_slot && retry_wants_sample(&delivery->retry, path) &&
                        !segment->tries && !segment->batched && !rides_with_ack(delivery, segment);
    return segment->message && segment->first && segment->last && !asks_in_full &&
           seq_can_be_compact(delivery, segment) && !select_has_queue(delivery, packet);
}

static bool put_compact(struct delivery *delivery, struct path *path, struct segment *segment,
                        struct tx_packet *packet, uint64_t now_us)
{
    if (!ack_can_be_compact(delivery, path) ||
        (segment && !segment_can_be_compact(delivery, path, segment, packet)))
        return false;
    struct link_record compact = {0};
    bool is_implicit = segment && rides_with_ack(delivery, segment);
    if (segment)
        compact =
            record_of(segment, (size_t)sub_saturating(wire_room(&packet->out), segment->size + 1));
    compact.type = RECORD_COMPACT;
    compact.ack = delivery->inbox.expected;
    compact.implicit |= is_implicit;
    compact.copy &= !is_implicit;
    if (!record_put(&packet->out, &compact))
        return false;
    acks_written(&delivery->acks, path, &compact);
    if (segment) {
        segment->implicit = is_implicit;
        note_segment_written(delivery, path, segment, packet, now_us);
    }
    return true;
}

/* Writes it only if `spare` bytes will be left over. */
static bool put_full_ack(const struct delivery *delivery, const struct path *path,
                         struct link_record *ack, struct tx_packet *packet, size_t spare,
                         uint64_t now_us)
{
    uint8_t bitmap[RECORD_WINDOW / 8];
    const struct inbox *inbox = &delivery->inbox;
    *ack = (struct link_record){
        .type = RECORD_ACK,
        .ack = inbox->expected,
        .echo = path->heard_counter,
        .held_us = min_u64(now_us - path->heard_us, MINUTES(1)),
        .loss_ppm = path->stats.loss_in_ppm,
    };
    struct link_record whole = *ack;
    struct wire_writer out = packet->out;
    whole.bytes = bitmap;
    whole.size = (size_t)min_u64(inbox_bitmap(inbox, bitmap),
                                 sub_saturating(wire_room(&out), FULL_ACK_SIZE + 1));
    if (path->heard_us == LINK_NEVER || !record_put(&out, &whole) || wire_room(&out) < spare)
        return false;
    packet->out = out;
    return true;
}

/* A SKIP has its count where a DATA that is not last has its length. */
static size_t room_for(const struct segment *segment)
{
    return segment->message ? segment->size + RECORD_DATA_OVERHEAD : RECORD_SIZED_DATA_OVERHEAD;
}

/* The last record of a packet needs no length, but only one that fills it is known to be last. */
static bool put_segment(struct delivery *delivery, struct path *path, struct segment *segment,
                        struct tx_packet *packet, uint64_t now_us)
{
    size_t room = wire_room(&packet->out);
    struct link_record record = record_of(segment, (size_t)sub_saturating(room, room_for(segment)));
    size_t prefixes = record.copy || record.overtakes ? RECORD_PREFIX_SIZE : 0;
    bool alone = !TAILQ_NEXT(segment, entry) && !select_has_queue(delivery, packet);
    record.final = alone || room < prefixes + segment->size + RECORD_SIZED_DATA_OVERHEAD;
    if (!record_put(&packet->out, &record))
        return false;
    note_segment_written(delivery, path, segment, packet, now_us);
    return !(record.final && segment->message);
}

static void put_control(struct delivery *delivery, struct path *path, bool pings,
                        struct tx_packet *packet)
{
    if (delivery->forget_due &&
        record_put(&packet->out, &(struct link_record){.type = RECORD_FORGET}))
        delivery->forget_due = false;
    if (pings && record_put(&packet->out, &(struct link_record){.type = RECORD_PING})) {
        retry_set_ping(&delivery->retry, path, false);
        packet->asks = true;
    }
}

/* Decides whether `segment`, which may be NULL, is implicit. True if an ACK was written. */
static bool put_ack_before(struct delivery *delivery, struct path *path, struct segment *segment,
                           struct tx_packet *packet, uint64_t now_us)
{
    struct link_record ack;
    bool is_owed = acks_due_us(&delivery->acks, path) != LINK_NEVER;
    /* To say it again would cost a stream a tenth of its bytes, and a full packet a segment. */
    bool is_idle = segment && (segment->batched || is_part(segment)) &&
                   medium_is_addressed(path->medium) &&
                   acks_has_told(&delivery->acks, delivery->inbox.expected);
    bool is_wanted = is_owed || !(packet->limits.in_slot || is_idle);
    bool together = is_wanted && put_full_ack(delivery, path, &ack, packet,
                                              segment ? room_for(segment) : 0, now_us);
    bool acks = together || (is_owed && put_full_ack(delivery, path, &ack, packet, 0, now_us));
    if (segment)
        segment->implicit = together && rides_with_ack(delivery, segment);
    if (acks)
        acks_written(&delivery->acks, path, &ack);
    return acks;
}

/* An express message does not share the fate of a long one. */
static void put_full(struct delivery *delivery, struct path *path, struct segment *segment,
                     struct tx_packet *packet, uint64_t now_us)
{
    bool is_quiet = !segment || segment->implicit || segment->batched || is_copy(segment);
    if (!is_quiet && segment->message && segment->tries)
        retry_set_ping(&delivery->retry, path, false); /* it asks just as well */
    put_control(delivery, path, retry_ping_is_due(&delivery->retry, path) && is_quiet, packet);
    bool acks = put_ack_before(delivery, path, segment, packet, now_us);
    bool has_express = false;
    while (segment && !(has_express && is_part(segment)) &&
           put_segment(delivery, path, segment, packet, now_us)) {
        has_express |= segment->express;
        segment = select_next(delivery, path, packet, now_us);
        if (segment && !acks)
            segment->implicit = false;
    }
    if (packet->asks)
        retry_set_ping(&delivery->retry, path, false);
}

/* Only a long message is worth the risk of a probe, and an express one takes no risk at all. */
static void limit_size(const struct path *path, const struct segment *segment,
                       struct tx_packet *packet, uint64_t now_us)
{
    enum mtu_risk risk = MTU_CONFIRMED;
    if (segment->express || segment->tries >= TRIES_UNTIL_SAFE)
        risk = MTU_SAFE;
    else if (is_part(segment) && !segment->tries)
        risk = MTU_PROBE;
    size_t room = mtu_room(&path->mtu, risk, now_us);
    packet->out.capacity = (size_t)min_u64(packet->out.capacity, room - packet->tag_size);
}

void delivery_compose(struct delivery *delivery, struct path *path, struct tx_packet *packet,
                      uint64_t now_us)
{
    struct segment *segment = select_first(delivery, path, packet, now_us);
    if (!segment && !has_control(delivery, path, now_us))
        return;
    if (segment)
        limit_size(path, segment, packet, now_us);
    /* Replies that rely on being asked for again no longer can, once their requests are
     * acknowledged without them. From here on they are retried like any other message. */
    if (!segment && flight_activate_implicit(&delivery->flight))
        retry_set_ping(&delivery->retry, delivery->paths->active, true);
    if (!put_compact(delivery, path, segment, packet, now_us))
        put_full(delivery, path, segment, packet, now_us);
    size_t size = tx_packet_size(packet);
    if (packet->asks ||
        (segment && segment->tries && segment->latest_counter == packet->header.counter))
        path_sent_data(path, size, now_us);
    if (size > path->mtu.base)
        flight_note_packet(&delivery->flight, packet->header.counter, size);
}
