/* How long a site's reports are under way, from the clock that it stamps on each. The two clocks
 * are never set by each other: the fastest report so far defines no delay beyond the path's. */
#pragma once

#include <stdint.h>

/* All zero before the first report. */
struct transit {
    uint32_t min_offset_ms; /* between our clock and a stamp */
    uint64_t set_us;
};

/* By how much this report was slower than the fastest. It is known to be at most `limit_us`, which
 * also puts things right after the site's clock has started anew. */
uint64_t transit_delay_us(struct transit *transit, uint32_t stamp_ms, uint64_t limit_us,
                          uint64_t now_us);
