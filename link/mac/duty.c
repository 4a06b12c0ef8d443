#include "link/mac/duty.h"

uint64_t duty_used_us(const struct duty *duty, uint64_t now_us)
{
    uint64_t elapsed = min_u64(sub_saturating(now_us / DUTY_SLICE_US, duty->newest), DUTY_SLICES);
    uint64_t used_us = duty->total_us;
    for (uint64_t i = 1; i <= elapsed; i++)
        used_us -= duty->slices_us[(duty->newest + i) % DUTY_SLICES];
    return used_us;
}

void duty_charge(struct duty *duty, uint64_t end_us, uint64_t air_us)
{
    uint64_t slice = max_u64(end_us / DUTY_SLICE_US, duty->newest);
    duty->total_us = duty_used_us(duty, slice * DUTY_SLICE_US) + air_us;
    for (uint64_t i = min_u64(slice - duty->newest, DUTY_SLICES); i > 0; i--)
        duty->slices_us[(duty->newest + i) % DUTY_SLICES] = 0;
    duty->newest = slice;
    duty->slices_us[slice % DUTY_SLICES] += (uint32_t)air_us;
}

void duty_charge_past(struct duty *duty, uint64_t air_us, uint64_t age_us, uint64_t now_us)
{
    if (age_us > DUTY_HOUR_US)
        return;
    duty_charge(duty, now_us, 0);
    uint32_t *slice_us =
        &duty->slices_us[(duty->newest + DUTY_SLICES - age_us / DUTY_SLICE_US) % DUTY_SLICES];
    uint64_t added_us = min_u64(air_us, sub_saturating(DUTY_HOUR_US, *slice_us));
    *slice_us += (uint32_t)added_us;
    duty->total_us += added_us;
}
