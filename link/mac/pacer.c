#include "link/mac/pacer.h"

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

/* The cable to the modem may be slower than the air. */
void pacer_charge(struct pacer *pacer, size_t packet_size, uint64_t now_us)
{
    uint64_t wait_us = medium_modem_wait(pacer->medium).most_us;
    uint64_t air_us = medium_air_us(pacer->medium, packet_size);
    uint64_t cable_us = (medium_transit_us(pacer->medium, packet_size) - air_us) / 2;
    duty_charge(&pacer->duty, now_us + wait_us + air_us, air_us);
    pacer->free_us = now_us + wait_us + max_u64(air_us, cable_us);
}
