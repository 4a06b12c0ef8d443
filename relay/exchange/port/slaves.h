/* What a port has learnt about each slave address: a bounded hash table. health.h keeps its
 * entries up to date. */
#pragma once

#include "relay/exchange/port/counters.h"

struct slave {
    struct slave_stats stats;
    uint32_t peak_us;  /* slave side: its slowest recent reply */
    uint8_t hold_code; /* how long the site holds an acknowledgement for it; 0: not known */

    uint8_t unanswered;                    /* polls since its last answer, given up or not */
    uint64_t silent_since_us;              /* the first of them */
    uint64_t polled_us;                    /* the last */
    uint8_t echoes;                        /* replies in a row that equalled their requests */
    const struct line_change *line_change; /* that it was told to make; or NULL */
    uint64_t changed_at_poll;              /* the reply to that request proves nothing */
    bool is_down, is_stranded;             /* open faults */

    uint32_t next; /* in its bucket, counted from 1 */
};

struct slaves;

struct slaves *slaves_new(size_t limit); /* a power of two. NULL when memory runs out */
void slaves_free(struct slaves *slaves); /* NULL is allowed */

/* Finds or adds the address, and never fails. Valid until the next call. */
struct slave *slaves_get(struct slaves *slaves, uint32_t address);
/* In the order first seen; NULL past the last. */
struct slave *slaves_at(const struct slaves *slaves, size_t index);
