/* Finds out whose a packet is, and whether it is authentic and new. Until then nothing changes. */
#include "link/arrival.h"
#include "link/channel.h"
#include "link/handshake.h"
#include "link/path.h"
#include "link/report.h"
#include "link/retry.h"

enum { ANSWER_SIZE_MEMORY = 64 };

struct packet {
    const struct link_address *from;
    const uint8_t *bytes;
    size_t size, header_size;
    struct packet_header header;

    /* Once it is opened. */
    enum session_slot slot;
    uint64_t counter;
    struct wire_reader records;
};

static bool is_same_process(const struct link_peer *peer, enum session_slot slot)
{
    return has_keys(peer) &&
           peer->sessions[slot].incarnation == peer->sessions[SESSION_CURRENT].incarnation;
}

static bool open_packet(const struct link_peer *peer, struct packet *packet)
{
    for (enum session_slot slot = 0; slot < SESSIONS; slot++) {
        const struct session *session = &peer->sessions[slot];
        uint64_t expected =
            max_u64(session->first_counter, is_same_process(peer, slot) ? peer->window.next : 0);
        packet->slot = slot;
        packet->counter = packet_counter(&packet->header, expected);
        if (session_open(session, packet->counter, packet->bytes, packet->header_size, packet->size,
                         peer->node->plaintext)) {
            packet->records = (struct wire_reader){
                .at = peer->node->plaintext,
                .left = packet->size - packet->header_size - SESSION_TAG_SIZE,
            };
            return true;
        }
    }
    return false;
}

/* On a radio, a packet that does not open is far more likely someone else's than forged. */
static struct path *authenticate(struct link_medium *medium, struct packet *packet, uint64_t now_us)
{
    struct path *suspect = NULL;
    if (packet->header.form == PACKET_LONG) {
        suspect = path_over(medium->node->by_id[packet->header.from], medium);
        if (suspect && open_packet(suspect->peer, packet))
            return suspect;
    } else {
        struct path *path = path_candidates(medium, packet->from, packet->header.hint);
        for (; path; path = LIST_NEXT(path, in_bucket)) {
            if (packet->from && !address_equal(&path->address, packet->from))
                continue;
            if (open_packet(path->peer, packet))
                return path;
            suspect = path;
        }
    }
    if (!is_radio(medium))
        report_drop(suspect ? suspect->peer : NULL, medium,
                    suspect ? LINK_DROP_AUTHENTICATION : LINK_DROP_STRANGER, now_us);
    return NULL;
}

/* What we sent after this time cannot have reached the old process. The greeting's way here and the
 * message's way there add up to a round trip; counting three quarters of it leaves a margin. The
 * handshake's own round trip counts too, since the estimates may be of a slower time. Where delay
 * varies, less is certain: better to drop a message than to double it. */
static uint64_t restart_time_us(const struct link_peer *peer, enum session_slot slot,
                                uint64_t born_us, uint64_t now_us)
{
    uint64_t shortest_us =
        now_us - (slot == SESSION_CALLED ? peer->call.sent_us : peer->response.sent_us);
    for (size_t i = 0; i < peer->path_count; i++) {
        const struct estimate *estimate = &peer->paths[i].estimate;
        shortest_us =
            min_u64(shortest_us, sub_saturating(estimate->lowest_us, 2 * estimate->spread_us));
    }
    return sub_saturating(born_us, shortest_us / 4 * 3);
}

/* A process that ran beside the present one, as its twin, may hold numbers and references of ours
 * that we have since dropped. */
static bool may_remember_us(const struct link_peer *peer, enum session_slot slot, uint64_t born_us)
{
    return has_keys(peer) &&
           (born_us < peer->met_us || peer->sessions[slot].incarnation == peer->former_incarnation);
}

static void forget_old_process(struct link_peer *peer, uint64_t restart_us, uint64_t now_us)
{
    flight_restart(&peer->flight, &peer->outbox, restart_us, now_us);
    inbox_clear(&peer->inbox);
    peer->ack_written = 0;
    peer->ack_awaited = peer->forget_due = false;
    for (size_t i = 0; i < peer->path_count; i++) {
        peer->paths[i].heard_us = peer->paths[i].ack_us = LINK_NEVER;
        peer->paths[i].sent_us = peer->paths[i].probe_us = 0;
    }
    peer->former_incarnation = peer->sessions[SESSION_CURRENT].incarnation;
    peer->met_us = now_us;
}

/* Becomes a new process to this peer. What is queued goes, being stamped with the old uptime. */
static void start_afresh(struct path *path, const struct packet *packet, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    report_state(peer, false, now_us);
    forget_old_process(peer, LINK_NEVER, now_us);
    outbox_drop_all(&peer->outbox, LINK_DROP_RESTART, now_us);
    if (packet->from)
        path_set_address(path, packet->from);
    peer->retry = (struct retry){.due_us = LINK_NEVER};
    handshake_reincarnate(peer, now_us);
}

/* The first packet from a new process must say how long that has been running. */
static bool meet_new_process(struct path *path, const struct packet *packet, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct wire_reader records = packet->records;
    struct record first = {0};
    while (record_get(&records, &first) && first.type == RECORD_NOTHING)
        continue;
    if (records.failed || (first.type != RECORD_HELLO && first.type != RECORD_WELCOME) ||
        packet->counter < peer->sessions[packet->slot].first_counter)
        return false;
    uint64_t born_us = sub_saturating(now_us, min_u64(first.uptime_ms, now_us / 1000 + 1) * 1000);
    if (may_remember_us(peer, packet->slot, born_us)) {
        start_afresh(path, packet, now_us);
        return false;
    }
    uint64_t restart_us = restart_time_us(peer, packet->slot, born_us, now_us);
    if (has_keys(peer))
        report_peer(peer, LINK_PEER_RESTARTED, path->medium, now_us);
    forget_old_process(peer, restart_us, now_us);
    peer->window = replay_window_from(packet->counter);
    peer->heard_us = now_us;
    if (first.type == RECORD_HELLO)
        handshake_notice_newcomer(path, restart_us, now_us);
    return true;
}

static void note_newest(struct path *path, const struct packet *packet, uint64_t now_us)
{
    bool is_first = path->heard_us == LINK_NEVER;
    path->heard_us = now_us;
    path->heard_counter = packet->counter;
    path->heard_size = packet->size;
    if (packet->header.form == PACKET_SHORT)
        path->answer_size = (size_t)max_u64(
            packet->size, path->answer_size - path->answer_size / ANSWER_SIZE_MEMORY);
    if (packet->from && (path_set_address(path, packet->from) || is_first))
        report_peer(path->peer, LINK_PEER_MOVED, path->medium, now_us);
    if (path->failed)
        path->probe_us = min_u64(path->probe_us, path->sent_us + SECONDS(1));
}

static void adopt(struct path *path, enum session_slot slot, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    handshake_adopt(path, slot, now_us);
    if (peer->retry.waiting && peer->retry.tries)
        flight_lose(&peer->flight, UINT64_MAX, now_us);
    else if (peer->retry.waiting)
        peer->active->ping_due = true;
    path_choose(peer);
    retry_answered(peer, now_us);
}

static bool accept_packet(struct path *path, const struct packet *packet, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    if (!is_same_process(peer, packet->slot) && !meet_new_process(path, packet, now_us))
        return false;
    uint64_t expected = peer->window.next;
    if (!replay_accept(&peer->window, packet->counter)) {
        report_drop(peer, path->medium, LINK_DROP_REPLAY, now_us);
        return false;
    }
    bool newest = packet->counter >= expected;
    if (newest)
        estimate_arrival(&path->estimate, packet->counter - expected);
    else
        estimate_late_arrival(&path->estimate);
    if (path->heard_us == LINK_NEVER || packet->counter > path->heard_counter)
        note_newest(path, packet, now_us);
    peer->heard_us = now_us;
    peer->counters.packets_in++;
    peer->counters.bytes_in += framing_air_size(&path->medium->settings, packet->size);
    if (packet->slot == SESSION_CALLED || packet->slot == SESSION_ANSWERED)
        adopt(path, packet->slot, now_us);
    arrival_handle(path, packet->records, packet->header.cue, newest, now_us);
    if (!peer->up) /* it hears us too, perhaps */
        peer->active->ping_due = true;
    if (has_keys(peer)) /* while the equipment is busy with what has just been delivered */
        session_prepare(&peer->sessions[SESSION_CURRENT], peer->counter, peer->window.next);
    wake(peer);
    return true;
}

static struct path *receive_handshake(struct link_medium *medium, const struct packet *packet,
                                      struct wire_reader body, uint64_t now_us)
{
    bool is_ours = packet->header.to == medium->node->id;
    struct path *path =
        is_ours ? path_over(medium->node->by_id[packet->header.from], medium) : NULL;
    if (!path && (is_ours || !is_radio(medium)))
        report_drop(NULL, medium, LINK_DROP_STRANGER, now_us);
    return path && handshake_receive(path, packet->from, &packet->header, body, now_us) ? path
                                                                                        : NULL;
}

static void receive_packet(struct link_medium *medium, const struct link_address *from,
                           struct wire_reader in, uint64_t now_us)
{
    struct packet packet = {.from = from, .bytes = in.at, .size = in.left};
    medium->status.packets_in++;
    medium->status.bytes_in += framing_air_size(&medium->settings, packet.size);
    if (packet.size > LINK_MAX_MTU || !packet_get_header(&in, &packet.header, is_radio(medium))) {
        report_drop(NULL, medium, LINK_DROP_MALFORMED, now_us);
        return;
    }
    packet.header_size = packet.size - in.left;
    struct path *path;
    if (packet.header.form == PACKET_CALL || packet.header.form == PACKET_RESPONSE)
        path = receive_handshake(medium, &packet, in, now_us);
    else if ((path = authenticate(medium, &packet, now_us)) &&
             !accept_packet(path, &packet, now_us))
        path = NULL;
    if (is_radio(medium))
        channel_heard(medium, path, &packet.header, now_us);
}

void link_receive(struct link_medium *medium, const struct link_address *from, const uint8_t *bytes,
                  size_t size, uint64_t now_us)
{
    struct wire_reader input = {.at = bytes, .left = size};
    if (!is_radio(medium)) {
        if (from)
            receive_packet(medium, from, input, now_us);
        return;
    }
    struct wire_reader packet;
    enum unframed result;
    while (
        (result = framing_unwrap(&medium->unframer, medium->settings.framing, &input, &packet))) {
        if (result == UNFRAMED_PACKET)
            receive_packet(medium, NULL, packet, now_us);
        else
            report_drop(NULL, medium, LINK_DROP_MALFORMED, now_us);
    }
}
