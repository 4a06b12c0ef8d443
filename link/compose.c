#include "link/compose.h"

#include "link/handshake.h"
#include "link/path.h"
#include "link/retry.h"

enum {
    BRIEF_RANGE = 1 << RECORD_BRIEF_BITS,
    FIRST_SAMPLES = 3,
    PACKETS_PER_SAMPLE = 32,
    FULL_ACK_SIZE = 9, /* at most, without its bitmap */
    SIZED_DATA_OVERHEAD = RECORD_DATA_OVERHEAD + 2,
};
#define NAT_MEMORY_US SECONDS(15)
#define AT_ONCE_US MILLISECONDS(500)

static bool may_send_data(const struct path *path)
{
    const struct link_peer *peer = path->peer;
    return path == peer->active &&
           (is_radio(path->medium) ||
            flight_outstanding(&peer->flight, false).load < path->estimate.window);
}

static bool has_data(const struct path *path)
{
    const struct link_peer *peer = path->peer;
    bool queued = !outbox_is_empty(&peer->outbox);
    return ((queued && flight_has_room(&peer->flight)) || flight_next_due(&peer->flight, queued)) &&
           may_send_data(path);
}

bool compose_has_output(const struct path *path, uint64_t now_us)
{
    if (handshake_has_output(path, now_us))
        return path->medium->status.up;
    return has_keys(path->peer) && path_is_open(path) &&
           (path->ack_us <= now_us || path->ping_due || path->welcome_due || has_data(path));
}

static size_t bytes_at_once(const struct path *path)
{
    uint64_t rate_bps = path->medium->settings.air_rate_bps;
    uint64_t paced = rate_bps ? rate_bps / 8 * AT_ONCE_US / MILLION : SIZE_MAX;
    return (size_t)min_u64(paced, path->estimate.window);
}

/* Messages are coded as late as possible: newer references, and fresher measurements. */
static struct segment *next_segment(struct path *path, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    if (!may_send_data(path))
        return NULL;
    struct segment *segment = flight_next_due(&peer->flight, !outbox_is_empty(&peer->outbox));
    if (segment || !flight_has_room(&peer->flight))
        return segment;
    uint64_t lead_us = estimate_is_congested(&path->estimate) ? path->estimate.delay_us : 0;
    struct message *message = outbox_take(&peer->outbox, bytes_at_once(path), lead_us, now_us);
    if (message)
        flight_add(&peer->flight, message, peer->segment_size, peer->node->coded, now_us);
    return flight_next_due(&peer->flight, false);
}

/* A short header leaves the peer to know us by our address, which a NAT may have changed. */
static enum packet_form choose_form(const struct path *path, uint64_t now_us)
{
    const struct link_peer *peer = path->peer;
    if (path->welcome_due || !packet_counter_is_near(peer->counter - peer->seen_counter))
        return PACKET_LONG;
    if (is_radio(path->medium))
        return PACKET_SHORT;
    bool may_have_moved = path->heard_us == LINK_NEVER ||
                          (path->keepalive_us && now_us - path->heard_us > NAT_MEMORY_US);
    return may_have_moved || path->ping_due || peer->retry.tries ? PACKET_LONG : PACKET_SHORT;
}

static void note_ack_written(struct path *path)
{
    path->peer->ack_written = path->peer->inbox.expected;
    path->peer->ack_awaited = false;
    path->ack_us = LINK_NEVER;
    path->full_ack_due = false;
    path->unacked_packets = 0;
    path->unacked_bytes = 0;
}

static void note_segment_written(struct path *path, struct segment *segment, struct draft *draft,
                                 uint64_t now_us)
{
    flight_mark_sent(&path->peer->flight, segment, path->peer->counter, now_us);
    if (segment->passive)
        return;
    uint32_t hold_us = retry_hold_us(path, segment);
    draft->hold_us = draft->asks ? (uint32_t)min_u64(draft->hold_us, hold_us) : hold_us;
    draft->asks = true;
    if (segment->message)
        draft->patience_us = segment->message->patience_us;
}

/* A reply that travels with its request's acknowledgement needs none of its own: if it is lost,
 * the request comes again. */
static bool rides_with_ack(const struct link_peer *peer, const struct segment *segment)
{
    return segment->passive ||
           (peer->ack_awaited && segment->message && !segment->tries &&
            segment->message->kind == LINK_REPLY && segment->first && segment->last);
}

static bool ack_can_be_brief(const struct path *path)
{
    const struct link_peer *peer = path->peer;
    return !path->full_ack_due && !path->ping_due && !path->welcome_due && !peer->forget_due &&
           !inbox_has_gap(&peer->inbox) && peer->inbox.expected - peer->ack_written < BRIEF_RANGE;
}

static bool segment_can_be_brief(const struct path *path, const struct segment *segment)
{
    const struct link_peer *peer = path->peer;
    bool wants_sample = path->estimate.samples < FIRST_SAMPLES ||
                        path->since_sample >= PACKETS_PER_SAMPLE || peer->retry.tries;
    return segment->message && segment->first && segment->last && !segment->tries &&
           segment->seq - peer->flight.acked < BRIEF_RANGE && outbox_is_empty(&peer->outbox) &&
           (!wants_sample || rides_with_ack(peer, segment));
}

static bool put_brief(struct path *path, struct segment *segment, struct draft *draft,
                      uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    if (!ack_can_be_brief(path) || (segment && !segment_can_be_brief(path, segment)))
        return false;
    struct record brief = {.type = RECORD_BRIEF, .ack = peer->inbox.expected};
    if (segment) {
        brief.seq = segment->seq;
        brief.passive = rides_with_ack(peer, segment);
        brief.bytes = segment->bytes;
        brief.size = segment->size;
    }
    if (!record_put(&draft->packet, &brief))
        return false;
    note_ack_written(path);
    if (segment) {
        segment->passive = brief.passive;
        note_segment_written(path, segment, draft, now_us);
    }
    return true;
}

/* Writes it only if `spare` bytes will be left over. */
static bool put_full_ack(const struct path *path, struct draft *draft, size_t spare,
                         uint64_t now_us)
{
    uint8_t bitmap[RECORD_WINDOW / 8];
    const struct inbox *inbox = &path->peer->inbox;
    struct record ack = {
        .type = RECORD_ACK,
        .ack = inbox->expected,
        .echo = path->heard_counter,
        .held_us = min_u64(now_us - path->heard_us, MINUTES(1)),
        .loss_ppm = path->estimate.loss_in_ppm,
        .bytes = bitmap,
        .size = inbox_bitmap(inbox, bitmap),
    };
    struct wire_writer out = draft->packet;
    ack.size = (size_t)min_u64(ack.size, sub_saturating(wire_room(&out), FULL_ACK_SIZE + 1));
    if (path->heard_us == LINK_NEVER || !record_put(&out, &ack) || wire_room(&out) < spare)
        return false;
    draft->packet = out;
    return true;
}

/* The last record of a packet needs no length, but only one that fills it is known to be last. */
static bool put_segment(struct path *path, struct segment *segment, struct draft *draft,
                        uint64_t now_us)
{
    const struct link_peer *peer = path->peer;
    bool alone = !TAILQ_NEXT(segment, entry) && outbox_is_empty(&peer->outbox);
    struct record record = {
        .type = segment->message ? RECORD_DATA : RECORD_SKIP,
        .seq = segment->seq,
        .span = segment->span,
        .first = segment->first,
        .last = segment->last,
        .passive = segment->passive,
        .final = alone || wire_room(&draft->packet) < segment->size + SIZED_DATA_OVERHEAD,
        .bytes = segment->bytes,
        .size = segment->size,
    };
    if (!record_put(&draft->packet, &record))
        return false;
    note_segment_written(path, segment, draft, now_us);
    return !(record.final && segment->message);
}

static void put_control(struct path *path, bool pings, struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct record welcome = {.type = RECORD_WELCOME, .uptime_ms = (now_us - peer->born_us) / 1000};
    if (path->welcome_due && record_put(&draft->packet, &welcome))
        path->welcome_due = false;
    if (peer->forget_due && record_put(&draft->packet, &(struct record){.type = RECORD_FORGET}))
        peer->forget_due = false;
    if (pings && record_put(&draft->packet, &(struct record){.type = RECORD_PING})) {
        path->ping_due = false;
        draft->asks = true;
    }
}

/* A SKIP has its count where a DATA that is not last has its length. */
static size_t room_for(const struct segment *segment)
{
    return segment->message ? segment->size + RECORD_DATA_OVERHEAD : SIZED_DATA_OVERHEAD;
}

static void put_full(struct path *path, struct segment *segment, struct draft *draft,
                     uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    if (segment && segment->message && !segment->passive && segment->tries)
        path->ping_due = false; /* it asks just as well */
    put_control(path, path->ping_due && (!segment || segment->passive), draft, now_us);

    bool together = put_full_ack(path, draft, segment ? room_for(segment) : 0, now_us);
    bool acks = together || (path->ack_us != LINK_NEVER && put_full_ack(path, draft, 0, now_us));
    if (segment)
        segment->passive = together && rides_with_ack(peer, segment);
    if (acks)
        note_ack_written(path);
    while (segment && put_segment(path, segment, draft, now_us)) {
        segment = next_segment(path, now_us);
        if (segment && !acks)
            segment->passive = false;
    }
    if (draft->asks)
        path->ping_due = false;
}

/* Padding goes first, because the last record runs to the end. */
static void pad(const struct path *path, struct draft *draft, size_t header_size)
{
    struct wire_writer *packet = &draft->packet;
    size_t missing = (size_t)sub_saturating(framing_shortest(&path->medium->settings),
                                            packet->size + SESSION_TAG_SIZE);
    memmove(packet->bytes + header_size + missing, packet->bytes + header_size,
            packet->size - header_size);
    memset(packet->bytes + header_size, 0, missing);
    packet->size += missing;
}

static bool has_room_to_begin(const struct path *path, size_t room)
{
    return room >= min_u64(packet_capacity(path->medium), LINK_MIN_MTU);
}

/* Returns the size of the header. */
static size_t begin(struct path *path, size_t room, struct draft *draft, uint64_t now_us)
{
    *draft = (struct draft){
        .header.form = choose_form(path, now_us),
        .packet = {.bytes = path->peer->node->packet, .capacity = room - SESSION_TAG_SIZE},
        .session = &path->peer->sessions[SESSION_CURRENT],
        .to = &path->address,
    };
    return draft->packet.size = packet_header_size(draft->header.form, is_radio(path->medium));
}

bool compose_knock(struct path *path, size_t room, struct draft *draft, uint64_t now_us)
{
    if (handshake_has_output(path, now_us) || !has_room_to_begin(path, room))
        return false;
    pad(path, draft, begin(path, room, draft, now_us));
    return true;
}

bool compose_packet(struct path *path, size_t room, struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    if (handshake_has_output(path, now_us)) {
        *draft = (struct draft){.packet = {.bytes = peer->node->packet, .capacity = room}};
        return handshake_compose(path, draft, now_us);
    }
    if (!has_room_to_begin(path, room))
        return false;
    struct segment *segment = next_segment(path, now_us);
    if (!segment && !(path->ack_us <= now_us || path->ping_due || path->welcome_due))
        return false;
    /* An acknowledgement with no data behind it hides that a passive reply is missing. */
    if (!segment && flight_activate_passive(&peer->flight))
        peer->active->ping_due = true;
    size_t header_size = begin(path, room, draft, now_us);
    if (!put_brief(path, segment, draft, now_us))
        put_full(path, segment, draft, now_us);
    if (draft->packet.size == header_size)
        return false;
    pad(path, draft, header_size);
    path->since_sample += draft->asks;
    return true;
}
