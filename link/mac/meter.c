#include "link/mac/meter.h"

#include "link/base/units.h"

enum { RING = METER_SLICES + 1 };

void meter_add(struct meter *meter, uint64_t window_us, uint64_t air_us, uint64_t now_us)
{
    uint64_t slice = now_us / (window_us / METER_SLICES);
    for (uint64_t i = 1; i <= RING && meter->newest + i <= slice; i++)
        meter->slices_us[(meter->newest + i) % RING] = 0;
    meter->newest = slice;
    uint32_t *slice_us = &meter->slices_us[slice % RING];
    *slice_us = (uint32_t)min_u64(*slice_us + air_us, UINT32_MAX);
}

uint64_t meter_total_us(const struct meter *meter, uint64_t window_us, uint64_t now_us)
{
    struct meter present = *meter;
    uint64_t total_us = 0;
    meter_add(&present, window_us, 0, now_us);
    for (unsigned i = 0; i < RING; i++)
        total_us += present.slices_us[i];
    return total_us;
}

uint32_t meter_share_ppm(const struct meter *meter, uint64_t window_us, uint64_t now_us)
{
    uint64_t covered_us = window_us + now_us % (window_us / METER_SLICES);
    return (uint32_t)min_u64(meter_total_us(meter, window_us, now_us) * MILLION / covered_us,
                             UINT32_MAX);
}
