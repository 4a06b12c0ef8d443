/* Small things that every part of the exchange needs. */
#pragma once

#include "link/base/units.h"
#include "protocols/core/protocol.h"

#include <assert.h>
#include <string.h>

static inline uint32_t clamp_u32(uint64_t value)
{
    return value < UINT32_MAX ? (uint32_t)value : UINT32_MAX;
}

/* Serials wrap round, so the nearer way counts. */
static inline bool serial_before(uint16_t one, uint16_t other)
{
    return (uint16_t)(one - other) >= 0x8000;
}

static inline uint32_t hash_mix(uint32_t hash, uint32_t value)
{
    hash = (hash ^ value) * 0x9E3779B1U;
    return hash ^ hash >> 15;
}

static inline bool frames_equal(struct frame one, struct frame other)
{
    return one.size == other.size && (!one.size || memcmp(one.bytes, other.bytes, one.size) == 0);
}

static inline struct frame frame_after(struct frame frame, size_t skipped)
{
    assert(skipped <= frame.size);
    return (struct frame){frame.bytes + skipped, frame.size - skipped};
}

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))
