/* Durations in microseconds, and the little arithmetic that they need. */
#pragma once

#include <stdint.h>

#define MILLISECONDS(count) ((count)*UINT64_C(1000))
#define SECONDS(count) ((count)*UINT64_C(1000000))
#define MINUTES(count) ((count)*UINT64_C(60000000))

enum { MILLION = 1000000 }; /* the whole, in parts per million */

static inline uint64_t min_u64(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

static inline uint64_t max_u64(uint64_t one, uint64_t other)
{
    return one > other ? one : other;
}

/* The difference, or 0 where that would be negative. */
static inline uint64_t sub_saturating(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}

/* Doubles `value` so many times, but not beyond `limit`. */
static inline uint64_t doubled(uint64_t value, uint64_t times, uint64_t limit)
{
    while (times-- && value && value < limit)
        value *= 2;
    return min_u64(value, limit);
}
