#include "link/channel.h"

#include "link/compose.h"
#include "link/path.h"
#include "link/report.h"
#include "link/retry.h"
#include "link/transmit.h"

enum {
    SHORT_PACKET_SIZE = 24,
    BURST_PACKETS = 12,
    FRESH_PER_STALE = 4, /* turns for new traffic, for each that goes to a silent peer */
    CONTENTION_SLOTS = 3,
    PAIR_SLOTS = 12,  /* the widest backoff for a site that has only ever heard its own peer, */
    CROWD_SLOTS = 24, /* and for one that has company */
    PATIENT_RESERVATIONS = 3,
    TRIES_UNTIL_KNOCKING = 3, /* for a centre that hears another's sites, but not that centre */
};
#define BURST_US MILLISECONDS(700)
#define ANSWER_GRACE_US MILLISECONDS(100)
#define CONTENTION_MEMORY_US SECONDS(5)
#define DUTY_RECHECK_US SECONDS(1)

static uint64_t slot_us(const struct link_medium *medium)
{
    return transit_time_us(medium, SHORT_PACKET_SIZE) + MILLISECONDS(5);
}

/* What an overheard exchange is given, since we know neither its slave nor its answer's length. */
static uint64_t reservation_us(const struct link_medium *medium)
{
    return LINK_ACK_HOLD_US + 3 * slot_us(medium);
}

uint64_t channel_air_left_us(const struct link_medium *medium, uint64_t now_us)
{
    uint64_t duty_ppm = medium->settings.duty_ppm ? medium->settings.duty_ppm : MILLION;
    return sub_saturating(DUTY_HOUR_US / MILLION * duty_ppm,
                          duty_used_us(&medium->channel.duty, now_us));
}

/* The longest packet that the duty cycle allows. */
static size_t room_now(const struct link_medium *medium, uint64_t now_us)
{
    const struct link_medium_settings *settings = &medium->settings;
    if (!settings->duty_ppm || settings->duty_ppm >= MILLION)
        return packet_capacity(medium);
    uint64_t data_us = sub_saturating(channel_air_left_us(medium, now_us), settings->key_up_us + 1);
    uint64_t bytes =
        sub_saturating(data_us * settings->air_rate_bps / 8 / MILLION, settings->overhead);
    return framing_capacity(settings, (size_t)min_u64(bytes, settings->mtu));
}

static void dequeue(struct path *path)
{
    if (path->is_queued)
        TAILQ_REMOVE(&path->medium->channel.queue, path, in_queue);
    path->is_queued = false;
}

void channel_forget(struct path *path)
{
    struct channel *channel = &path->medium->channel;
    dequeue(path);
    if (channel->talking == path)
        channel->talking = NULL;
    if (channel->awaited == path)
        channel->awaited = NULL;
}

static bool burst_goes_on(const struct path *path, const struct draft *draft, uint64_t now_us)
{
    const struct channel *channel = &path->medium->channel;
    if (!draft->session)
        return !draft->header.last_part;
    return channel->burst_packets < BURST_PACKETS &&
           now_us < channel->knocking_until_us + BURST_US && compose_has_output(path, now_us);
}

static void await_answer(struct path *path, const struct draft *draft, uint64_t now_us)
{
    struct channel *channel = &path->medium->channel;
    size_t size = transmit_size(draft);
    channel->awaited = path;
    channel->awaited_until_us =
        now_us + (draft->session ? retry_listen_us(path, size, draft->hold_us)
                                 : path_timeout_us(path, size, size));
}

/* Only the last packet of a burst asks, and it does so for the whole burst. */
static void set_cue(struct path *path, struct draft *draft, uint64_t now_us)
{
    struct channel *channel = &path->medium->channel;
    channel->burst_packets += now_us >= channel->knocking_until_us;
    channel->burst_asks |= draft->asks;
    channel->talking = burst_goes_on(path, draft, now_us) ? path : NULL;
    channel->start_us = 0;
    path->asked_until_us = 0;
    if (!channel->talking && channel->burst_asks) {
        draft->header.cue = CUE_ASK;
        draft->asks = true;
        await_answer(path, draft, now_us);
    } else if (channel->talking || !TAILQ_EMPTY(&channel->queue)) {
        draft->header.cue = CUE_MORE;
    }
}

static void take_turn(struct path *path, uint64_t now_us)
{
    struct link_medium *medium = path->medium;
    struct channel *channel = &medium->channel;
    size_t room = room_now(medium, now_us);
    struct draft draft;
    dequeue(path);
    wake(path->peer);
    bool knocks = now_us < channel->knocking_until_us && compose_knock(path, room, &draft, now_us);
    if (!knocks && !compose_packet(path, room, &draft, now_us)) {
        channel->talking = NULL;
        channel->free_us = now_us + (room < packet_capacity(medium) ? DUTY_RECHECK_US : 1);
        return;
    }
    if (is_radio(medium))
        set_cue(path, &draft, now_us);
    transmit(path, &draft, now_us);
    size_t size = transmit_size(&draft);
    uint64_t air_us = air_time_us(medium, size);
    duty_charge(&channel->duty, now_us, air_us);
    channel->free_us = now_us + max_u64(air_us, (transit_time_us(medium, size) - air_us) / 2);
}

static bool is_fresh(const struct path *path)
{
    const struct link_peer *peer = path->peer;
    if (peer->call.output.path == path)
        return !outbox_is_empty(&peer->outbox) && peer->call.attempts < 2;
    return peer->retry.tries < 3;
}

/* Answers come first, then traffic for peers that answer, and now and then the others. */
static struct path *next_in_line(const struct channel *channel, uint64_t now_us)
{
    struct path *fresh = NULL;
    struct path *path;
    TAILQ_FOREACH (path, &channel->queue, in_queue) {
        if (now_us < path->asked_until_us)
            return path;
        if (!fresh && is_fresh(path))
            fresh = path;
    }
    return fresh && channel->fresh_run < FRESH_PER_STALE ? fresh : TAILQ_FIRST(&channel->queue);
}

static uint64_t backoff_us(const struct path *path, uint64_t now_us)
{
    const struct link_medium *medium = path->medium;
    uint64_t overheard_us = medium->channel.overheard_us;
    bool has_company =
        overheard_us && now_us - overheard_us < max_u64(CONTENTION_MEMORY_US, 20 * slot_us(medium));
    uint64_t slots = has_company ? CONTENTION_SLOTS : 0;
    const struct link_peer *peer = path->peer;
    unsigned tries = peer->call.output.path == path ? 2 * peer->call.attempts : peer->retry.tries;
    if (tries && path_is_follower(path))
        slots = doubled(CONTENTION_SLOTS, tries - 1, overheard_us ? CROWD_SLOTS : PAIR_SLOTS);
    else if (tries)
        slots = max_u64(slots, doubled(1, tries - 1, slots || peer->call.output.path ? 8 : 3));
    return random_up_to(medium->node, slots * slot_us(medium));
}

/* On a channel that is never quiet, waiting for quiet is waiting for ever. So in the end we speak
 * out of turn, and start by knocking: empty packets for the length of an exchange. They may spoil
 * one, but the silence that follows lets a knock through, and its cue keeps the peer listening. */
static uint64_t patience_ends_us(const struct path *path)
{
    return path->queued_us + PATIENT_RESERVATIONS * reservation_us(path->medium);
}

static uint64_t start_us(struct path *path, uint64_t now_us)
{
    struct channel *channel = &path->medium->channel;
    if (now_us < path->asked_until_us)
        return now_us;
    uint64_t quiet_us = min_u64(channel->reserved_until_us, patience_ends_us(path));
    if (now_us < quiet_us)
        return quiet_us;
    if (!channel->start_us)
        channel->start_us = now_us + backoff_us(path, now_us);
    return channel->start_us;
}

static void begin_burst(struct path *path, uint64_t now_us)
{
    struct channel *channel = &path->medium->channel;
    bool is_crowded_out = !path_is_follower(path) &&
                          path->peer->retry.tries >= TRIES_UNTIL_KNOCKING &&
                          now_us < channel->overheard_us + reservation_us(path->medium);
    bool out_of_turn =
        now_us >= path->asked_until_us && (now_us < channel->reserved_until_us || is_crowded_out);
    channel->knocking_until_us = now_us + (out_of_turn ? reservation_us(path->medium) : 0);
    channel->fresh_run = path == TAILQ_FIRST(&channel->queue) ? 0 : channel->fresh_run + 1;
    channel->burst_packets = 0;
    channel->burst_asks = false;
}

/* Returns when to look again. */
static uint64_t serve(struct link_medium *medium, uint64_t now_us)
{
    struct channel *channel = &medium->channel;
    if (!channel->talking && TAILQ_EMPTY(&channel->queue))
        return LINK_NEVER;
    uint64_t ready_us =
        max_u64(channel->free_us, channel->talking ? 0 : channel->listening_until_us);
    if (channel->awaited)
        ready_us = max_u64(ready_us, channel->awaited_until_us);
    if (now_us < ready_us)
        return ready_us;
    struct path *path = channel->talking   ? channel->talking
                        : is_radio(medium) ? next_in_line(channel, now_us)
                                           : TAILQ_FIRST(&channel->queue);
    if (!compose_has_output(path, now_us)) {
        channel_forget(path);
        wake(path->peer);
        return now_us;
    }
    if (is_radio(medium) && !channel->talking) {
        ready_us = start_us(path, now_us);
        if (now_us < ready_us)
            return ready_us;
        begin_burst(path, now_us);
    }
    channel->awaited = NULL;
    take_turn(path, now_us);
    return channel->free_us;
}

static void run(void *owner, uint64_t now_us)
{
    struct link_medium *medium = owner;
    timers_set(&medium->node->timers, &medium->channel.timer, serve(medium, now_us));
}

void channel_init(struct link_medium *medium)
{
    medium->channel.timer = (struct timer){.fire = run, .owner = medium};
    TAILQ_INIT(&medium->channel.queue);
}

/* Peers wake at time 0, so at 1 the channel sees all that they have to offer. */
static void wake_channel(struct link_medium *medium)
{
    timers_set(&medium->node->timers, &medium->channel.timer, 1);
}

void channel_offer(struct path *path, uint64_t now_us)
{
    struct link_medium *medium = path->medium;
    struct draft draft;
    if (!medium->settings.air_rate_bps) {
        while (compose_has_output(path, now_us) &&
               compose_packet(path, packet_capacity(medium), &draft, now_us))
            transmit(path, &draft, now_us);
    } else if (!path->is_queued && compose_has_output(path, now_us)) {
        TAILQ_INSERT_TAIL(&medium->channel.queue, path, in_queue);
        path->is_queued = true;
        path->queued_us = now_us;
        wake_channel(medium);
    }
}

static void overhear(struct link_medium *medium, const struct packet_header *header,
                     uint64_t now_us)
{
    struct channel *channel = &medium->channel;
    uint64_t longest_us = transit_time_us(medium, packet_capacity(medium)) + slot_us(medium);
    uint64_t reserved_us = header->cue == CUE_ASK    ? reservation_us(medium)
                           : header->cue == CUE_MORE ? longest_us
                                                     : 0;
    channel->reserved_until_us = now_us + reserved_us;
    if (!channel->awaited)
        channel->listening_until_us = 0;
    channel->overheard_us = now_us;
    if (header->form == PACKET_CALL || header->form == PACKET_RESPONSE)
        channel->calls_heard_until_us = now_us + 8 * reservation_us(medium);
    const struct path *first = TAILQ_FIRST(&channel->queue);
    if (!first || now_us < patience_ends_us(first))
        channel->start_us = 0;
}

static void hear_peer(struct path *path, enum packet_cue cue, uint64_t now_us)
{
    struct link_medium *medium = path->medium;
    struct channel *channel = &medium->channel;
    channel->reserved_until_us = channel->listening_until_us = channel->start_us = 0;
    if (channel->awaited == path)
        channel->awaited = NULL;
    if (cue == CUE_ASK) {
        uint64_t answer_us = path->ack_us == LINK_NEVER ? now_us : max_u64(path->ack_us, now_us);
        path->asked_until_us = answer_us + max_u64(ANSWER_GRACE_US, slot_us(medium));
    } else if (cue == CUE_MORE) {
        /* Long enough for the next packet to be lost and the one after it to arrive. */
        channel->listening_until_us =
            now_us + 2 * transit_time_us(medium, packet_capacity(medium)) + slot_us(medium);
    }
}

void channel_heard(struct link_medium *medium, struct path *path,
                   const struct packet_header *header, uint64_t now_us)
{
    if (path)
        hear_peer(path, header->cue, now_us);
    else
        overhear(medium, header, now_us);
    wake_channel(medium);
}
