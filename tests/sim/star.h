/* The usual arrangement of stations: one centre and its sites, on UDP or hidden on one radio. */
#pragma once

#include "tests/sim/station.h"

struct star {
    struct network *network;
    struct air *air; /* NULL on UDP */
    struct station *centre;
    size_t count;
    struct station **sites;
    struct contact **down, **up; /* the centre's for each site, and each site's for the centre */
};

extern const struct link_medium_settings usual_radio; /* KISS, 9600 bit/s, 10 ms key-up */

/* Not yet started. The faults are those of each site's socket. */
struct star star_on_udp(uint64_t seed, size_t count, struct faults faults);
struct star star_on_air(uint64_t seed, size_t count, const struct link_medium_settings *modem);
void star_start(struct star *star);
/* Runs until both ends of every pair are up. Returns the time taken, or LINK_NEVER. */
uint64_t star_settle(struct star *star, uint64_t limit_us);
uint64_t star_packets(const struct star *star);
uint64_t star_bytes(const struct star *star);
/* Frees everything, and returns how many wrong messages were delivered. */
uint64_t star_end(struct star *star);
