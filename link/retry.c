#include "link/retry.h"

#include "link/handshake.h"
#include "link/path.h"
#include "link/report.h"

enum {
    TRIES_UNTIL_FAILOVER = 3,
    TRIES_UNTIL_DEAD = 12,
    CENTRE_TRIES_UNTIL_DEAD = 6, /* on a radio, where other sites are waiting */
    TRIES_WORTH_HASTE = 5,
    CHEAP_BYTES = 300, /* more than this is sent again only when it is known to be lost */
};
#define USUAL_PATIENCE_US MILLISECONDS(500)
#define DEAD_RETRY_US MILLISECONDS(500)
#define MAX_SAMPLED_HOLD_US SECONDS(30)

uint32_t retry_hold_us(const struct path *path, const struct segment *segment)
{
    bool is_request = segment->message && segment->last && segment->message->hold_us;
    if (is_request)
        return (uint32_t)max_u64(segment->message->hold_us, LINK_ACK_HOLD_US);
    return is_radio(path->medium) ? 0 : LINK_ACK_HOLD_US;
}

static unsigned tries_until_dead(const struct link_peer *peer)
{
    unsigned tries = 0;
    for (size_t i = 0; i < peer->path_count; i++)
        tries += is_radio(peer->paths[i].medium) && !path_is_follower(&peer->paths[i])
                     ? CENTRE_TRIES_UNTIL_DEAD
                     : TRIES_UNTIL_DEAD;
    return tries;
}

/* Retries may be running into an answer that is longer than usual, so every third waits it out. */
uint64_t retry_listen_us(const struct path *path, size_t packet_size, uint32_t hold_us)
{
    bool waits_longest = path->peer->retry.tries % 3 == 2;
    size_t answer_size = waits_longest ? packet_capacity(path->medium) : path->answer_size;
    return path_timeout_us(path, packet_size, answer_size) + hold_us;
}

static struct outstanding outstanding_of(const struct link_peer *peer)
{
    return flight_outstanding(&peer->flight, !outbox_is_empty(&peer->outbox));
}

/* Delay that merely varies, as on mobile networks, looks like a queue. A lone short poll cannot
 * have built one, so where packets are being lost, it does not back off. */
static bool must_hold_back(const struct path *path)
{
    if (!estimate_is_congested(&path->estimate))
        return false;
    struct outstanding outstanding = outstanding_of(path->peer);
    return outstanding.count > 1 || outstanding.bytes > CHEAP_BYTES / 3 ||
           (estimate_tries_needed(&path->estimate) == 1 && path->peer->retry.tries < 2);
}

/* Spare capacity is spent only where loss has been measured and no queue is building. */
static unsigned tries_to_fit(const struct path *path)
{
    if (is_radio(path->medium) || must_hold_back(path))
        return 1;
    return estimate_tries_needed(&path->estimate);
}

static uint64_t interval_us(const struct path *path, const struct draft *draft)
{
    unsigned tries = path->peer->retry.tries;
    size_t size = draft->packet.size;
    uint64_t timeout_us = is_radio(path->medium) ? retry_listen_us(path, size, draft->hold_us)
                                                 : path_timeout_us(path, size, path->answer_size);
    if (tries >= tries_until_dead(path->peer)) {
        uint64_t limit_us =
            is_radio(path->medium) ? MINUTES(1) : max_u64(DEAD_RETRY_US, 4 * timeout_us);
        return doubled(timeout_us, tries + 1 - tries_until_dead(path->peer), limit_us);
    }
    if (is_radio(path->medium))
        return timeout_us;
    unsigned wanted = tries_to_fit(path);
    if (tries == 0)
        return timeout_us +
               sub_saturating(draft->hold_us, wanted > TRIES_WORTH_HASTE ? LINK_ACK_HOLD_US : 0);
    if (must_hold_back(path))
        return doubled(timeout_us, tries, max_u64(DEAD_RETRY_US, 2 * timeout_us));
    if (tries > 1) /* this exchange is evidence enough */
        wanted = TRIES_UNTIL_DEAD;
    if (wanted == 1)
        return timeout_us;
    uint64_t patience_us =
        draft->patience_us > 3 * timeout_us ? draft->patience_us : USUAL_PATIENCE_US;
    uint64_t share_us = sub_saturating(patience_us, 2 * timeout_us) / wanted;
    uint64_t floor_us = max_u64(timeout_us / 4, 2 * air_time_us(path->medium, size));
    return min_u64(max_u64(share_us, floor_us), timeout_us);
}

void retry_asked(struct path *path, const struct draft *draft, uint64_t now_us)
{
    struct retry *retry = &path->peer->retry;
    if (path != path->peer->active)
        return;
    if (!retry->waiting) {
        retry->waiting = true;
        retry->first_counter = draft->header.counter;
        retry->path_since_us = now_us;
    }
    uint64_t due_us = now_us + interval_us(path, draft);
    if (!is_radio(path->medium))
        retry->due_us = min_u64(retry->due_us, due_us);
    else
        retry->due_us = draft->header.cue == CUE_MORE ? due_us + SECONDS(1) : due_us;
}

static void await_the_rest(struct link_peer *peer, uint64_t echoed, uint64_t now_us)
{
    const struct segment *oldest = outstanding_of(peer).oldest;
    if (!oldest)
        return;
    const struct path *path = peer->active;
    bool overtaken = oldest->latest_counter < echoed;
    peer->retry.waiting = true;
    peer->retry.first_counter = oldest->latest_counter;
    peer->retry.path_since_us = now_us;
    peer->retry.due_us = (overtaken ? oldest->sent_us : now_us) +
                         (overtaken ? 0 : retry_hold_us(path, oldest)) +
                         path_timeout_us(path, oldest->size, path->answer_size);
}

void retry_answered(struct link_peer *peer, uint64_t now_us)
{
    peer->retry = (struct retry){.due_us = LINK_NEVER, .answered_us = now_us};
    handshake_not_needed(peer);
    report_state(peer, true, now_us);
    if (peer->announced && peer->announced != peer->active && peer->active->heard_us == now_us)
        report_peer(peer, LINK_PEER_SWITCHED, peer->active->medium, now_us);
    if (peer->active->heard_us == now_us)
        peer->announced = peer->active;
}

/* Returns one more than the counter of the newest packet that the peer has had this way. */
static uint64_t take_echo(struct path *path, const struct record *record, bool loaded,
                          uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    uint64_t counter =
        wire_widen(record->echo, 16, sub_saturating(peer->counter, UINT64_C(1) << 16));
    struct sent_packet *sent = &peer->sent_log[counter % SENT_LOG_SIZE];
    if (counter >= peer->counter || record->held_us > MAX_SAMPLED_HOLD_US)
        return 0;
    peer->seen_counter = max_u64(peer->seen_counter, counter);
    if (sent->path == path - peer->paths + 1 && sent->counter == (uint16_t)counter) {
        estimate_sample(&path->estimate, sub_saturating(now_us - sent->sent_us, record->held_us),
                        sent->transit_us + transit_time_us(path->medium, path->heard_size), loaded);
        path->since_sample = 0;
        path->failed = false;
        sent->path = 0;
    } else if (peer->counter - counter > SENT_LOG_SIZE) {
        /* Too old for the log, so it took longer than the packet that has its place. */
        uint64_t at_least_us = sub_saturating(now_us - sent->sent_us, record->held_us);
        path->estimate.latest_us = max_u64(path->estimate.latest_us, at_least_us);
    }
    return counter + 1;
}

/* A brief acknowledgement does not say how long it was held, so it can only lower the estimate. */
static void take_bound(struct path *path, const struct progress *progress, uint64_t now_us)
{
    uint64_t taken_us = now_us - progress->sent_us;
    if (progress->next_counter && !path->medium->settings.air_rate_bps &&
        path->peer->path_count == 1 && taken_us < path->estimate.delay_us)
        estimate_sample(&path->estimate, taken_us, 0, false);
}

static size_t find_losses(struct path *path, uint64_t echoed, uint64_t now_us)
{
    const struct estimate *estimate = &path->estimate;
    uint64_t reordering_us =
        estimate->delay_us + max_u64(2 * estimate->spread_us, estimate->delay_us / 8);
    /* Packets on a slower path are overtaken without being lost. */
    if (path != path->peer->active)
        return 0;
    size_t lost =
        flight_lose(&path->peer->flight, echoed,
                    is_radio(path->medium) ? now_us : sub_saturating(now_us, reordering_us));
    path->peer->counters.retries += lost > 0;
    return lost;
}

void retry_acknowledged(struct path *path, const struct record *record, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    bool is_full = record->type == RECORD_ACK;
    struct outstanding before = outstanding_of(peer);
    uint64_t acked = peer->flight.acked;
    uint64_t ack = is_full
                       ? wire_widen(record->ack, RECORD_SEQ_BITS, sub_saturating(acked, 1 << 14))
                       : wire_widen(record->ack, RECORD_BRIEF_BITS, acked);
    struct progress progress = flight_acknowledge(
        &peer->flight, ack, is_full ? record->bytes : NULL, is_full ? record->size : 0, is_full);
    peer->seen_counter = max_u64(peer->seen_counter, progress.seen_counter);
    uint64_t echoed = is_full ? take_echo(path, record, before.count > 1, now_us) : 0;
    size_t lost = 0;
    if (is_full) {
        path->estimate.loss_out_ppm = record->loss_ppm;
        lost = find_losses(path, echoed, now_us);
    } else {
        take_bound(path, &progress, now_us);
    }
    estimate_progress(&path->estimate, before.load, progress.load, lost);
    bool echoes_us =
        path == peer->active && peer->retry.waiting && echoed > peer->retry.first_counter;
    if (progress.any || echoes_us) {
        retry_answered(peer, now_us);
        await_the_rest(peer, echoed, now_us);
    }
}

static bool is_cheap_to_repeat(const struct link_peer *peer, struct outstanding outstanding)
{
    if (is_radio(peer->active->medium))
        return outstanding.count <= 1;
    if (must_hold_back(peer->active))
        return outstanding.bytes <= CHEAP_BYTES / 8;
    return outstanding.bytes <= CHEAP_BYTES ||
           (outstanding.count == 1 && tries_to_fit(peer->active) > 1);
}

static bool should_fail_over(const struct link_peer *peer, uint64_t now_us)
{
    const struct retry *retry = &peer->retry;
    return peer->path_count > 1 && retry->path_tries >= TRIES_UNTIL_FAILOVER &&
           now_us - retry->path_since_us >=
               max_u64(TRIES_UNTIL_FAILOVER * path_timeout_us(peer->active, 0, 0),
                       MILLISECONDS(250));
}

static void try_again(struct link_peer *peer, uint64_t now_us)
{
    struct retry *retry = &peer->retry;
    struct outstanding outstanding = outstanding_of(peer);
    retry->due_us = LINK_NEVER;
    retry->tries++;
    retry->path_tries++;
    peer->counters.retries += outstanding.oldest != NULL;
    if (should_fail_over(peer, now_us))
        path_fail(peer, now_us);
    bool is_dead = retry->tries >= tries_until_dead(peer);
    if (is_dead)
        handshake_start(peer, false, now_us);
    if (is_cheap_to_repeat(peer, outstanding))
        flight_lose(&peer->flight, UINT64_MAX, now_us);
    /* From here on, the handshake is what watches for the peer's return. */
    if (outstanding.oldest || peer->call.stage == CALL_NONE || !is_dead)
        peer->active->ping_due = true;
}

void retry_run(struct link_peer *peer, uint64_t now_us)
{
    struct retry *retry = &peer->retry;
    struct path *before = peer->active;
    if (retry->due_us <= now_us)
        try_again(peer, now_us);
    if (path_choose(peer) && retry->waiting) {
        before->ping_due = false;
        peer->active->ping_due = true;
        retry->path_tries = 0;
        retry->path_since_us = now_us;
        if (before->failed || !path_is_open(before))
            flight_lose(&peer->flight, UINT64_MAX, now_us);
    }
}
