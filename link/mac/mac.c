#include "link/mac/ops.h"

#include <stdlib.h>

static const struct mac_ops *ops_for(const struct link_medium_settings *medium)
{
    if (medium_is_half_duplex(medium))
        return &mac_contention;
    return medium_is_paced(medium) ? &mac_paced : &mac_unpaced;
}

static void run(void *owner, uint64_t now_us)
{
    struct mac *mac = owner;
    timers_set(mac->timers, &mac->timer, mac->ops->run(mac, now_us));
}

/* Peers wake at time 0, so at 1 the MAC sees all that they have to offer. */
static void wake(struct mac *mac)
{
    timers_set(mac->timers, &mac->timer, 1);
}

struct mac *mac_new(const struct mac_context *context)
{
    const struct mac_ops *ops = ops_for(context->medium);
    struct mac *mac = calloc(1, ops->size);
    if (!mac || !timers_join(context->timers)) {
        free(mac);
        return NULL;
    }
    *mac = (struct mac){
        .ops = ops,
        .medium = context->medium,
        .hooks = context->hooks,
        .entropy = context->entropy,
        .timers = context->timers,
        .timer = {.fire = run, .owner = mac},
        .pacer.medium = context->medium,
    };
    if (ops->init)
        ops->init(mac);
    return mac;
}

void mac_free(struct mac *mac)
{
    if (mac)
        timers_leave(mac->timers, &mac->timer);
    free(mac);
}

struct mac_station *mac_attach(struct mac *mac, struct path *path)
{
    struct mac_station *station = calloc(1, mac->ops->station_size);
    if (station)
        *station = (struct mac_station){mac, path};
    return station;
}

void mac_detach(struct mac_station *station)
{
    if (station && station->mac->ops->forget)
        station->mac->ops->forget(station);
    free(station);
}

void mac_restart(struct mac_station *station)
{
    if (station->mac->ops->restart)
        station->mac->ops->restart(station);
}

void mac_revoke(struct mac_station *station)
{
    if (station->mac->ops->revoke) {
        station->mac->ops->revoke(station);
        wake(station->mac);
    }
}

void mac_collect_every(struct mac_station *station, uint64_t period_us)
{
    if (station->mac->ops->collect_every) {
        station->mac->ops->collect_every(station, period_us);
        wake(station->mac);
    }
}

void mac_offer(struct mac_station *station, uint64_t now_us)
{
    struct mac *mac = station->mac;
    if (mac->hooks->has_output(station->path, now_us) && mac->ops->offer(station, now_us))
        wake(mac);
}

void mac_heard(struct mac *mac, const struct mac_heard *heard, uint64_t now_us)
{
    if (mac->ops->heard) {
        mac->ops->heard(mac, heard, now_us);
        wake(mac);
    }
}

bool mac_hears_handshakes(const struct mac *mac, uint64_t now_us)
{
    return mac->ops->hears_handshakes && mac->ops->hears_handshakes(mac, now_us);
}

uint64_t mac_air_used_us(const struct mac *mac, uint64_t now_us)
{
    return duty_used_us(&mac->pacer.duty, now_us);
}

uint64_t mac_air_left_us(const struct mac *mac, uint64_t now_us)
{
    return pacer_air_left_us(&mac->pacer, now_us);
}

void mac_charge(struct mac *mac, uint64_t air_us, uint64_t age_us, uint64_t now_us)
{
    duty_charge_past(&mac->pacer.duty, air_us, age_us, now_us);
}
