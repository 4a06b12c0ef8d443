/* FNV-1a, for telemetry's tables. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define HASH_START UINT64_C(0xCBF29CE484222325)

static inline uint64_t hash_number(uint64_t hash, uint64_t number)
{
    return (hash ^ number) * UINT64_C(0x100000001B3);
}

static inline uint64_t hash_text(uint64_t hash, const char *text)
{
    for (; *text; text++)
        hash = hash_number(hash, (uint8_t)*text);
    return hash_number(hash, 0);
}

/* Equal for texts that differ only in their numbers. A hex digit cannot be told from a letter, so
 * A to F are skipped everywhere. */
static inline uint64_t hash_wording(uint64_t hash, const char *text)
{
    for (; *text; text++)
        if (!strchr("0123456789ABCDEFabcdef", *text))
            hash = hash_number(hash, (uint8_t)*text);
    return hash;
}
