/* Copies of a poll, sent before any loss is known, where a retry would come too late.
 *
 * A retry waits a round trip to learn of the loss, and needs another to mend it. If the master does
 * not wait that long, the only remedy is to send the request and the reply more than once. The end
 * with the master knows the deadline, so it plans for both directions, and each copy of its request
 * carries the plan for the reply. A path that loses nothing gets no copies. */
#pragma once

#include "link/route/path_stats.h"

/* Copies beyond the first transmission, of at most RECORD_MAX_COPIES. */
struct redundancy {
    uint8_t copies, reply_copies;
    uint32_t spacing_us;
};

/* For a request whose master waits `patience_us`, and whose acknowledgement may be held for
 * `hold_us`, which includes the slave's time. */
struct redundancy redundancy_plan(const struct path_stats *stats, uint64_t patience_us,
                                  uint64_t hold_us);

static inline bool redundancy_is_planned(const struct redundancy *plan)
{
    return plan->copies || plan->reply_copies;
}

/* How much later than the first the last copy of the reply may come. */
static inline uint32_t redundancy_span_us(const struct redundancy *plan)
{
    return (plan->copies + plan->reply_copies) * plan->spacing_us;
}
