/* Randomness, which the link's user supplies so that simulations can be seeded. */
#pragma once

#include "link/base/wire.h"

struct entropy {
    void *user;
    void (*fill)(void *user, uint8_t *bytes, size_t size);
};

/* From 0 to `bound`, which is far below 2^56. */
static inline uint64_t entropy_up_to(const struct entropy *entropy, uint64_t bound)
{
    uint8_t bytes[7] = {0};
    if (bound)
        entropy->fill(entropy->user, bytes, sizeof bytes);
    return wire_get(&(struct wire_reader){.at = bytes, .left = sizeof bytes}, sizeof bytes) %
           (bound + 1);
}
