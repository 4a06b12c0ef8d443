#include "link/route/mtu.h"

#include "link/base/units.h"

#include <assert.h>

enum {
    MAX_PROBES = 3,    /* losses in a row that are not put down to chance (RFC 8899, 5.1.2) */
    CLOSE_ENOUGH = 32, /* bytes; the search ends there */
};
#define RAISE_TIMER_US MINUTES(10) /* RFC 8899, 5.1.1 */

struct mtu_search mtu_search_between(size_t base, size_t largest)
{
    assert(largest <= UINT16_MAX);
    uint16_t safe = (uint16_t)min_u64(base, largest);
    return (struct mtu_search){.base = safe, .largest = (uint16_t)largest, .confirmed = safe};
}

/* Most paths carry the largest size, so that comes first; then the search halves the range. */
static size_t probe_size(const struct mtu_search *search, uint64_t now_us)
{
    if (now_us >= search->ceiling_us)
        return search->largest;
    uint64_t range = sub_saturating(search->ceiling, search->confirmed);
    return search->confirmed + (range < CLOSE_ENOUGH ? 0 : (size_t)range / 2);
}

size_t mtu_room(const struct mtu_search *search, enum mtu_risk risk, uint64_t now_us)
{
    if (risk == MTU_SAFE)
        return search->base;
    return risk == MTU_CONFIRMED || now_us < search->probe_us ? search->confirmed
                                                              : probe_size(search, now_us);
}

size_t mtu_segment_size(const struct mtu_search *search, size_t packet_overhead,
                        size_t segment_overhead)
{
    assert(search->base > packet_overhead + segment_overhead);
    size_t most = search->base - packet_overhead;
    size_t room = search->largest - packet_overhead;
    size_t count = (room + most - 1) / most;
    return room / count - segment_overhead;
}

void mtu_sent(struct mtu_search *search, size_t size, uint64_t answer_us)
{
    if (size > search->confirmed)
        search->probe_us = answer_us;
}

void mtu_arrived(struct mtu_search *search, size_t size)
{
    if (size >= search->suspect)
        search->losses = 0;
    if (size > search->confirmed && size <= search->largest) {
        search->confirmed = (uint16_t)size;
        search->probe_us = 0;
    }
}

void mtu_lost(struct mtu_search *search, size_t size, uint64_t now_us)
{
    if (size <= search->base || size > search->largest)
        return;
    search->suspect = (uint16_t)(search->losses ? max_u64(search->suspect, size) : size);
    if (++search->losses < MAX_PROBES)
        return;
    search->losses = 0;
    if (search->suspect <= search->confirmed) {
        /* A black hole, or bad luck: the next probe tells which. */
        search->confirmed = search->base;
    } else {
        search->ceiling = search->suspect - 1;
        search->ceiling_us = now_us + RAISE_TIMER_US;
    }
}
