/* Turns on a half-duplex channel, by contention.
 *
 * Radios neither sense the carrier nor all hear each other, so turns rest on the flag in each
 * packet. Whoever asks keeps silent until the answer or its timeout; whoever is asked answers
 * inside that silence; whoever overhears keeps out; and whoever has company backs off at random. */
#include "link/mac/ops.h"

#include "link/mac/pacer.h"

enum {
    SHORT_PACKET_SIZE = 24,
    BURST_PACKETS = 12,
    FRESH_PER_STALE = 4, /* turns for new traffic, for each that goes to a silent peer */
    CONTENTION_SLOTS = 3,
    PAIR_SLOTS = 12,  /* the widest backoff for a site that has only ever heard its own peer, */
    CROWD_SLOTS = 24, /* and for one that has company */
    PATIENT_RESERVATIONS = 3,
    TRIES_UNTIL_PREEMPTING = 3, /* for a centre that hears another's sites, but not that centre */
};
#define BURST_US MILLISECONDS(700)
#define ANSWER_GRACE_US MILLISECONDS(100)
#define CONTENTION_MEMORY_US SECONDS(5)

struct contention_station {
    struct mac_station base;
    TAILQ_ENTRY(contention_station) entry;
    bool is_queued;
    uint64_t queued_us;
    uint64_t asked_until_us; /* the peer is listening for us */
};

struct contention {
    struct mac base;
    TAILQ_HEAD(, contention_station) queue;

    struct contention_station *talking; /* in the middle of a burst */
    unsigned burst_packets;
    bool burst_asks;
    struct contention_station *awaited;
    uint64_t awaited_until_us;
    uint64_t listening_until_us; /* a peer has more for us */
    uint64_t reserved_until_us;  /* by others */
    uint64_t preempting_until_us;
    uint64_t start_us;     /* the end of our backoff; 0: not drawn */
    uint64_t overheard_us; /* 0: never */
    unsigned fresh_run;
    uint64_t handshakes_heard_until_us;
};

static struct contention *channel_of(const struct contention_station *station)
{
    return (struct contention *)station->base.mac;
}

static struct mac_demand demand_of(const struct contention_station *station)
{
    return station->base.mac->hooks->demand(station->base.path);
}

static uint64_t slot_us(const struct contention *channel)
{
    return medium_transit_us(channel->base.medium, SHORT_PACKET_SIZE) + MILLISECONDS(5);
}

static uint64_t longest_packet_us(const struct contention *channel)
{
    return medium_transit_us(channel->base.medium, medium_capacity(channel->base.medium));
}

/* What an overheard exchange is given, since we know neither its slave nor its answer's length. */
static uint64_t reservation_us(const struct contention *channel)
{
    return LINK_ACK_HOLD_US + 3 * slot_us(channel);
}

static void dequeue(struct contention_station *station)
{
    if (station->is_queued)
        TAILQ_REMOVE(&channel_of(station)->queue, station, entry);
    station->is_queued = false;
}

static void forget(struct mac_station *base)
{
    struct contention_station *station = (struct contention_station *)base;
    struct contention *channel = channel_of(station);
    dequeue(station);
    if (channel->talking == station)
        channel->talking = NULL;
    if (channel->awaited == station)
        channel->awaited = NULL;
}

static bool burst_goes_on(const struct contention_station *station, const struct tx_packet *packet,
                          uint64_t now_us)
{
    const struct contention *channel = channel_of(station);
    if (!packet_is_sealed(&packet->header))
        return !packet->header.last_part;
    return channel->burst_packets < BURST_PACKETS &&
           now_us < channel->preempting_until_us + BURST_US &&
           channel->base.hooks->has_output(station->base.path, now_us);
}

/* Only the last packet of a burst asks, and it does so for the whole burst. */
static void set_turn(struct contention_station *station, struct tx_packet *packet, uint64_t now_us)
{
    struct contention *channel = channel_of(station);
    channel->burst_packets += now_us >= channel->preempting_until_us;
    channel->burst_asks |= packet->asks;
    channel->talking = burst_goes_on(station, packet, now_us) ? station : NULL;
    channel->start_us = 0;
    station->asked_until_us = 0;
    if (!channel->talking && channel->burst_asks) {
        packet->header.turn = TURN_ASK;
        packet->asks = true;
        channel->awaited = station;
        channel->awaited_until_us =
            now_us + channel->base.hooks->listen_us(station->base.path, packet);
    } else if (channel->talking || !TAILQ_EMPTY(&channel->queue)) {
        packet->header.turn = TURN_MORE;
    }
}

static void take_turn(struct contention_station *station, uint64_t now_us)
{
    struct contention *channel = channel_of(station);
    const struct mac_hooks *hooks = channel->base.hooks;
    struct path *path = station->base.path;
    size_t room = pacer_room(&channel->base.pacer, now_us);
    struct tx_packet packet;
    dequeue(station);
    hooks->served(path);
    bool preempts =
        now_us < channel->preempting_until_us && hooks->compose_empty(path, room, &packet, now_us);
    if (!preempts && !hooks->compose(path, room, &packet, now_us)) {
        channel->talking = NULL;
        pacer_pass(&channel->base.pacer, now_us);
        return;
    }
    set_turn(station, &packet, now_us);
    hooks->transmit(path, &packet, now_us);
    pacer_charge(&channel->base.pacer, tx_packet_size(&packet), now_us);
}

static bool is_fresh(const struct contention_station *station)
{
    struct mac_demand demand = demand_of(station);
    return demand.initiates ? demand.has_queue && demand.tries < 2 : demand.tries < 3;
}

/* Answers come first, then traffic for peers that answer, and now and then the others. */
static struct contention_station *next_in_line(const struct contention *channel, uint64_t now_us)
{
    struct contention_station *fresh = NULL;
    struct contention_station *station;
    TAILQ_FOREACH (station, &channel->queue, entry) {
        if (now_us < station->asked_until_us)
            return station;
        if (!fresh && is_fresh(station))
            fresh = station;
    }
    return fresh && channel->fresh_run < FRESH_PER_STALE ? fresh : TAILQ_FIRST(&channel->queue);
}

static uint64_t backoff_us(const struct contention_station *station, uint64_t now_us)
{
    const struct contention *channel = channel_of(station);
    uint64_t overheard_us = channel->overheard_us;
    bool has_company = overheard_us &&
                       now_us - overheard_us < max_u64(CONTENTION_MEMORY_US, 20 * slot_us(channel));
    uint64_t slots = has_company ? CONTENTION_SLOTS : 0;
    struct mac_demand demand = demand_of(station);
    unsigned tries = demand.initiates ? 2 * demand.tries : demand.tries;
    if (tries && path_is_follower(station->base.path))
        slots = doubled(CONTENTION_SLOTS, tries - 1, overheard_us ? CROWD_SLOTS : PAIR_SLOTS);
    else if (tries)
        slots = max_u64(slots, doubled(1, tries - 1, slots || demand.initiates ? 8 : 3));
    return entropy_up_to(channel->base.entropy, slots * slot_us(channel));
}

/* A channel may never fall quiet, so in the end we speak out of turn. We first preempt it, with
 * empty packets for the length of one exchange. They may spoil that exchange, but our peer hears
 * one in the pause that follows, and its flag makes the peer wait for the rest. */
static uint64_t patience_ends_us(const struct contention_station *station)
{
    return station->queued_us + PATIENT_RESERVATIONS * reservation_us(channel_of(station));
}

static uint64_t start_us(const struct contention_station *station, uint64_t now_us)
{
    struct contention *channel = channel_of(station);
    if (now_us < station->asked_until_us)
        return now_us;
    uint64_t quiet_us = min_u64(channel->reserved_until_us, patience_ends_us(station));
    if (now_us < quiet_us)
        return quiet_us;
    if (!channel->start_us)
        channel->start_us = now_us + backoff_us(station, now_us);
    return channel->start_us;
}

static void begin_burst(const struct contention_station *station, uint64_t now_us)
{
    struct contention *channel = channel_of(station);
    struct mac_demand demand = demand_of(station);
    bool is_crowded_out = !path_is_follower(station->base.path) &&
                          demand.tries >= TRIES_UNTIL_PREEMPTING &&
                          now_us < channel->overheard_us + reservation_us(channel);
    bool out_of_turn = now_us >= station->asked_until_us &&
                       (now_us < channel->reserved_until_us || is_crowded_out);
    channel->preempting_until_us = now_us + (out_of_turn ? reservation_us(channel) : 0);
    channel->fresh_run = station == TAILQ_FIRST(&channel->queue) ? 0 : channel->fresh_run + 1;
    channel->burst_packets = 0;
    channel->burst_asks = false;
}

static uint64_t run(struct mac *mac, uint64_t now_us)
{
    struct contention *channel = (struct contention *)mac;
    if (!channel->talking && TAILQ_EMPTY(&channel->queue))
        return LINK_NEVER;
    uint64_t ready_us =
        max_u64(mac->pacer.free_us, channel->talking ? 0 : channel->listening_until_us);
    if (channel->awaited)
        ready_us = max_u64(ready_us, channel->awaited_until_us);
    if (now_us < ready_us)
        return ready_us;
    struct contention_station *station =
        channel->talking ? channel->talking : next_in_line(channel, now_us);
    if (!mac->hooks->has_output(station->base.path, now_us)) {
        forget(&station->base);
        mac->hooks->served(station->base.path);
        return now_us;
    }
    if (!channel->talking) {
        ready_us = start_us(station, now_us);
        if (now_us < ready_us)
            return ready_us;
        begin_burst(station, now_us);
    }
    channel->awaited = NULL;
    take_turn(station, now_us);
    return mac->pacer.free_us;
}

static void init(struct mac *mac)
{
    TAILQ_INIT(&((struct contention *)mac)->queue);
}

static bool offer(struct mac_station *base, uint64_t now_us)
{
    struct contention_station *station = (struct contention_station *)base;
    if (station->is_queued)
        return false;
    TAILQ_INSERT_TAIL(&channel_of(station)->queue, station, entry);
    station->is_queued = true;
    station->queued_us = now_us;
    return true;
}

static void overhear(struct contention *channel, const struct packet_header *header,
                     uint64_t now_us)
{
    uint64_t reserved_us = header->turn == TURN_ASK ? reservation_us(channel)
                           : header->turn == TURN_MORE
                               ? longest_packet_us(channel) + slot_us(channel)
                               : 0;
    channel->reserved_until_us = now_us + reserved_us;
    if (!channel->awaited)
        channel->listening_until_us = 0;
    channel->overheard_us = now_us;
    if (!packet_is_sealed(header))
        channel->handshakes_heard_until_us = now_us + 8 * reservation_us(channel);
    const struct contention_station *first = TAILQ_FIRST(&channel->queue);
    if (!first || now_us < patience_ends_us(first))
        channel->start_us = 0;
}

static void hear_peer(struct contention_station *station, enum packet_turn turn, uint64_t now_us)
{
    struct contention *channel = channel_of(station);
    channel->reserved_until_us = channel->listening_until_us = channel->start_us = 0;
    if (channel->awaited == station)
        channel->awaited = NULL;
    if (turn == TURN_ASK) {
        uint64_t ack_us = demand_of(station).ack_due_us;
        uint64_t answer_us = ack_us == LINK_NEVER ? now_us : max_u64(ack_us, now_us);
        station->asked_until_us = answer_us + max_u64(ANSWER_GRACE_US, slot_us(channel));
    } else if (turn == TURN_MORE) {
        /* Long enough for the next packet to be lost and the one after it to arrive. */
        channel->listening_until_us = now_us + 2 * longest_packet_us(channel) + slot_us(channel);
    }
}

static void heard(struct mac *mac, const struct mac_heard *heard, uint64_t now_us)
{
    if (heard->station)
        hear_peer((struct contention_station *)heard->station, heard->packet->header.turn, now_us);
    else
        overhear((struct contention *)mac, &heard->packet->header, now_us);
}

static bool hears_handshakes(const struct mac *mac, uint64_t now_us)
{
    return now_us < ((const struct contention *)mac)->handshakes_heard_until_us;
}

const struct mac_ops mac_contention = {
    .size = sizeof(struct contention),
    .station_size = sizeof(struct contention_station),
    .init = init,
    .forget = forget,
    .offer = offer,
    .run = run,
    .heard = heard,
    .hears_handshakes = hears_handshakes,
};
