#include "link/mac/pacer.h"

#define UNKEY_US MILLISECONDS(10)

bool pacer_is_limited(const struct pacer *pacer)
{
    return pacer->medium->duty_ppm && pacer->medium->duty_ppm < MILLION;
}

uint64_t pacer_hourly_us(const struct pacer *pacer)
{
    return DUTY_HOUR_US / MILLION * (pacer_is_limited(pacer) ? pacer->medium->duty_ppm : MILLION);
}

uint64_t pacer_air_left_us(const struct pacer *pacer, uint64_t now_us)
{
    return sub_saturating(pacer_hourly_us(pacer), duty_used_us(&pacer->duty, now_us));
}

/* Packets that follow closely may leave as one transmission, which `max-burst` forbids. */
uint64_t pacer_pause_us(const struct link_medium_settings *medium)
{
    return medium_modem_wait(medium).most_us + (medium->max_burst_us ? UNKEY_US : 0);
}

/* The cable to the modem may be slower than the air. */
void pacer_charge(struct pacer *pacer, size_t packet_size, uint64_t now_us)
{
    uint64_t air_us = medium_air_us(pacer->medium, packet_size);
    uint64_t cable_us = (medium_transit_us(pacer->medium, packet_size) - air_us) / 2;
    uint64_t start_us = max_u64(now_us, pacer->free_us) + pacer_pause_us(pacer->medium);
    duty_charge(&pacer->duty, start_us + air_us, air_us);
    pacer->free_us = start_us + max_u64(air_us, cable_us);
}
