/* Air time over a sliding window, in a few bytes: a ring of slices, of which the newest is still
 * being filled. The caller chooses the window, and gives the same one to every call. */
#pragma once

#include <stdint.h>

enum { METER_SLICES = 6 };

/* All zero is silence. */
struct meter {
    uint64_t newest; /* the number of the latest slice */
    uint32_t slices_us[METER_SLICES + 1];
};

void meter_add(struct meter *meter, uint64_t window_us, uint64_t air_us, uint64_t now_us);
/* Covers the window and up to one slice more. */
uint64_t meter_total_us(const struct meter *meter, uint64_t window_us, uint64_t now_us);
uint32_t meter_share_ppm(const struct meter *meter, uint64_t window_us, uint64_t now_us);
