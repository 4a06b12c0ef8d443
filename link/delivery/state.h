/* The parts of a delivery, for the few files that coordinate them. Each part owns its state. */
#pragma once

#include "link/delivery/acks.h"
#include "link/delivery/batch.h"
#include "link/delivery/delivery.h"
#include "link/delivery/inbox.h"
#include "link/delivery/retry.h"

struct delivery {
    struct path_set *paths;
    struct delivery_scratch *scratch;
    const struct delivery_hooks *hooks;
    void *user;
    struct delivery_terms terms;
    size_t whole_size, segment_size; /* as in struct flight_terms */
    bool is_paused;

    struct outbox outbox;
    struct flight flight;
    struct retry retry;
    struct inbox inbox;
    struct acks acks;
    struct batch batch;
    uint64_t inbox_used_us;
    bool forget_due; /* the neighbour must be told that we hold no references */

    struct redundancy reply_plan; /* what the neighbour's latest request asked for, */
    uint64_t reply_plan_us;       /* until when */
};

/* A compact record's segment number is widened from this far before the one expected. Version 2
 * looks back, so that the copies of a poll can be compact too. */
static inline unsigned compact_lookback(const struct delivery *delivery)
{
    return delivery->terms.wire_version > 1 ? 2 : 0;
}
