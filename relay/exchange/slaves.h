/* What a port has learnt about each slave address: a bounded hash table. */
#pragma once

#include "relay/exchange/stats.h"

struct slave {
    struct slave_stats stats;
    uint32_t peak_us;  /* slave side: its slowest recent reply */
    uint8_t hold_code; /* how long the site holds an acknowledgement for it; 0: not known */
    uint32_t next;     /* in its bucket, counted from 1 */
};

/* Zero but for `limit` is an empty table. */
struct slaves {
    size_t limit; /* a power of two */
    struct slave *all;
    uint32_t *buckets;
    size_t count, capacity, next_victim;
    struct slave spare; /* stands in when memory runs out */
};

/* Finds or adds the address, and never fails. Valid until the next call. */
struct slave *slaves_get(struct slaves *slaves, uint32_t address);
void slaves_free(struct slaves *slaves);

void slave_answered(struct slave *slave, uint64_t took_us, uint64_t now_us);
void slave_note_lateness(struct slave *slave, bool late);
/* An answer whose time is not known: from the mirror, or to a request that is forgotten. */
void slave_heard(struct slave *slave, uint64_t at_us);
void slave_timed_out(struct slave *slave);
