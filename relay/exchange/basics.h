/* Small things that every part of the exchange needs. */
#pragma once

#include "link/base/units.h"
#include "protocols/core/protocol.h"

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

static inline int name_letter(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : (uint8_t)letter;
}

/* strcasecmp, without the three pages of the C library that it would touch for every frame. */
static inline int compare_names(const char *one, const char *other)
{
    while (*one && name_letter(*one) == name_letter(*other))
        one++, other++;
    return name_letter(*one) - name_letter(*other);
}

static inline bool frames_equal(struct frame one, struct frame other)
{
    return one.size == other.size && (!one.size || memcmp(one.bytes, other.bytes, one.size) == 0);
}
