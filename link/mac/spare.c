#include "link/mac/spare.h"

#include "link/base/units.h"

enum { LEAST_SHARE = 25 }; /* with its acknowledgement, a turn comes to a twentieth */

void spare_note_poll(struct spare *spare, uint64_t asked_us)
{
    spare->pauses_us[1] = spare->pauses_us[0];
    spare->pauses_us[0] = sub_saturating(asked_us, spare->busy_us);
    spare->polled_us = asked_us;
}

void spare_note_traffic(struct spare *spare, uint64_t end_us)
{
    spare->busy_us = max_u64(spare->busy_us, end_us);
}

void spare_note_background(struct spare *spare, uint64_t turn_us, uint64_t now_us)
{
    spare->owed_us = now_us + LEAST_SHARE * turn_us;
}

bool spare_was_polled(const struct spare *spare, uint64_t within_us, uint64_t now_us)
{
    return spare->polled_us && now_us < spare->polled_us + within_us;
}

/* Of two pauses the shorter counts, since a cycle's first poll follows a long one. */
uint64_t spare_start_us(const struct spare *spare, const struct timing *timing, uint64_t turn_us,
                        uint64_t now_us)
{
    uint64_t pause_us = min_u64(spare->pauses_us[0], spare->pauses_us[1]);
    uint64_t start_us = max_u64(now_us, spare->busy_us + timing->step_us);
    if (start_us + turn_us > spare->busy_us + pause_us)
        start_us = max_u64(start_us, spare->busy_us + pause_us + pause_us / 4 + timing->step_us);
    return min_u64(start_us, spare->owed_us);
}
