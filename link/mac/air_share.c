#include "link/mac/air_share.h"

#define DUTY_RECHECK_US SECONDS(1)

uint64_t air_share_left_us(const struct mac *mac, const struct mac_station *station,
                           uint64_t now_us)
{
    if (!pacer_is_limited(&mac->pacer))
        return UINT64_MAX;
    uint64_t left_us = pacer_air_left_us(&mac->pacer, now_us);
    uint64_t divided_us = pacer_hourly_us(&mac->pacer) / 2;
    uint64_t own_us = 0, spare_us = left_us;
    const struct mac_station *other;
    TAILQ_FOREACH (other, &mac->stations, in_mac) {
        uint64_t kept_us = sub_saturating(divided_us / mac->station_count,
                                          meter_total_us(&other->sent, DUTY_HOUR_US, now_us));
        if (other == station)
            own_us = kept_us;
        else
            spare_us = sub_saturating(spare_us, kept_us);
    }
    /* After a restart, less may be left than all the parts come to. */
    return max_u64(spare_us, min_u64(own_us, left_us));
}

size_t air_share_room(const struct mac_station *station, uint64_t now_us)
{
    const struct mac *mac = station->mac;
    if (!pacer_is_limited(&mac->pacer))
        return medium_capacity(mac->medium);
    return medium_capacity_within(mac->medium, air_share_left_us(mac, station, now_us));
}

void air_share_pass(struct mac_station *station, uint64_t now_us)
{
    bool is_spent = air_share_room(station, now_us) < medium_capacity(station->mac->medium);
    station->blocked_until_us = now_us + (is_spent ? DUTY_RECHECK_US : 1);
}

static void enter(struct mac_account *account, uint64_t air_us, uint64_t now_us)
{
    account->total_us += air_us;
    meter_add(&account->recent, MAC_LOAD_WINDOW_US, air_us, now_us);
}

void air_share_heard(struct mac *mac, struct mac_station *station, size_t packet_size,
                     uint64_t now_us)
{
    uint64_t air_us = medium_air_us(mac->medium, packet_size);
    enter(&mac->air, air_us, now_us);
    if (station)
        enter(&station->air, air_us, now_us);
}

void air_share_sent(struct mac *mac, struct mac_station *station, size_t packet_size,
                    uint64_t now_us)
{
    pacer_charge(&mac->pacer, packet_size, now_us);
    air_share_heard(mac, station, packet_size, now_us);
    if (station)
        meter_add(&station->sent, DUTY_HOUR_US, medium_air_us(mac->medium, packet_size), now_us);
}
