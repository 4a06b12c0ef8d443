/* A token bucket whose whole state is the time at which it will be full again (the generic cell
 * rate algorithm). Zero is a full bucket. Pure. */
#pragma once

#include "link/base/units.h"

#include <stdbool.h>

struct token_rate {
    unsigned burst;
    uint64_t interval_us; /* for each further token */
};

/* When the next token can be taken. */
static inline uint64_t token_due_us(uint64_t full_us, struct token_rate rate)
{
    return sub_saturating(full_us, (rate.burst - 1) * rate.interval_us);
}

static inline bool token_take(uint64_t *full_us, struct token_rate rate, uint64_t now_us)
{
    if (now_us < token_due_us(*full_us, rate))
        return false;
    *full_us = max_u64(*full_us, now_us) + rate.interval_us;
    return true;
}
