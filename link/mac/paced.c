/* A slow medium that arranges its own channel access, as an IP radio does. Stations take turns, a
 * packet each, so that the queue stays here, where stale frames can still be dropped. */
#include "link/mac/ops.h"

struct paced_station {
    struct mac_station base;
    TAILQ_ENTRY(paced_station) entry;
    bool is_queued;
};

struct paced {
    struct mac base;
    TAILQ_HEAD(, paced_station) queue;
};

static void init(struct mac *mac)
{
    TAILQ_INIT(&((struct paced *)mac)->queue);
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

static uint64_t run(struct mac *mac, uint64_t now_us)
{
    struct paced_station *station = TAILQ_FIRST(&((struct paced *)mac)->queue);
    if (!station)
        return LINK_NEVER;
    if (now_us < mac->pacer.free_us)
        return mac->pacer.free_us;
    struct path *path = station->base.path;
    struct tx_packet packet;
    forget(&station->base);
    mac->hooks->served(path);
    if (!mac->hooks->has_output(path, now_us))
        return now_us;
    if (mac->hooks->compose(path, pacer_room(&mac->pacer, now_us), &packet, now_us)) {
        mac->hooks->transmit(path, &packet, now_us);
        pacer_charge(&mac->pacer, tx_packet_size(&packet), now_us);
    } else {
        pacer_pass(&mac->pacer, now_us);
    }
    return mac->pacer.free_us;
}

const struct mac_ops mac_paced = {
    .size = sizeof(struct paced),
    .station_size = sizeof(struct paced_station),
    .init = init,
    .forget = forget,
    .offer = offer,
    .run = run,
};
