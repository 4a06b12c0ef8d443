#include "link/mac/pacer.h"

#define DUTY_RECHECK_US SECONDS(1)

static bool is_limited(const struct link_medium_settings *medium)
{
    return medium->duty_ppm && medium->duty_ppm < MILLION;
}

uint64_t pacer_air_left_us(const struct pacer *pacer, uint64_t now_us)
{
    uint64_t duty_ppm = is_limited(pacer->medium) ? pacer->medium->duty_ppm : MILLION;
    return sub_saturating(DUTY_HOUR_US / MILLION * duty_ppm, duty_used_us(&pacer->duty, now_us));
}

size_t pacer_room(const struct pacer *pacer, uint64_t now_us)
{
    return is_limited(pacer->medium)
               ? medium_capacity_within(pacer->medium, pacer_air_left_us(pacer, now_us))
               : medium_capacity(pacer->medium);
}

/* The cable to the modem may be slower than the air. */
void pacer_charge(struct pacer *pacer, size_t packet_size, uint64_t now_us)
{
    uint64_t air_us = medium_air_us(pacer->medium, packet_size);
    uint64_t cable_us = (medium_transit_us(pacer->medium, packet_size) - air_us) / 2;
    duty_charge(&pacer->duty, now_us + air_us, air_us);
    pacer->free_us = now_us + max_u64(air_us, cable_us);
}

void pacer_pass(struct pacer *pacer, uint64_t now_us)
{
    bool is_spent = pacer_room(pacer, now_us) < medium_capacity(pacer->medium);
    pacer->free_us = now_us + (is_spent ? DUTY_RECHECK_US : 1);
}
