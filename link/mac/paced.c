/* A slow medium that arranges its own channel access, as an IP radio does. Stations take turns, a
 * packet each, so that the queue stays here, where stale frames can still be dropped. */
#include "link/mac/air_share.h"

struct paced_station {
    struct mac_station base;
    TAILQ_ENTRY(paced_station) entry;
    bool is_queued;
};

struct paced {
    struct mac base;
    TAILQ_HEAD(, paced_station) queue;
};

static bool init(struct mac *mac)
{
    TAILQ_INIT(&((struct paced *)mac)->queue);
    return true;
}

static void forget(struct mac_station *base)
{
    struct paced_station *station = (struct paced_station *)base;
    if (station->is_queued)
        TAILQ_REMOVE(&((struct paced *)base->mac)->queue, station, entry);
    station->is_queued = false;
}

static bool offer(struct mac_station *base, uint64_t now_us)
{
    struct paced_station *station = (struct paced_station *)base;
    (void)now_us;
    if (station->is_queued)
        return false;
    TAILQ_INSERT_TAIL(&((struct paced *)base->mac)->queue, station, entry);
    station->is_queued = true;
    return true;
}

static void serve(struct mac_station *station, uint64_t now_us)
{
    struct mac *mac = station->mac;
    struct tx_limits limits = {.room = air_share_room(station, now_us)};
    struct tx_packet packet;
    forget(station);
    mac->hooks->served(station->path);
    if (!mac->hooks->has_output(station->path, now_us))
        return;
    if (mac->hooks->compose(station->path, limits, &packet, now_us)) {
        mac->hooks->transmit(station->path, &packet, now_us);
        air_share_sent(mac, station, tx_packet_size(&packet), now_us);
    } else {
        air_share_pass(station, now_us);
    }
}

static uint64_t run(struct mac *mac, uint64_t now_us)
{
    uint64_t next_us = LINK_NEVER;
    struct paced_station *station;
    TAILQ_FOREACH (station, &((struct paced *)mac)->queue, entry) {
        uint64_t ready_us = max_u64(mac->pacer.free_us, station->base.blocked_until_us);
        if (ready_us <= now_us) {
            serve(&station->base, now_us);
            return max_u64(mac->pacer.free_us, now_us);
        }
        next_us = min_u64(next_us, ready_us);
    }
    return next_us;
}

const struct mac_ops mac_paced = {
    .size = sizeof(struct paced),
    .station_size = sizeof(struct paced_station),
    .init = init,
    .forget = forget,
    .offer = offer,
    .run = run,
};
