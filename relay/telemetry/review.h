/* Every few seconds the review diagnoses all that the relay has, and raises an event for each
 * condition that has begun or ended since. So whatever status would point out also reaches the log,
 * the history and the alarm program, though nobody has asked. Pure. */
#pragma once

#include "relay/telemetry/walk.h"

struct faults;

/* Set the first four, and leave the rest zero. */
struct review {
    const struct exchange *exchange;
    const struct faults *faults; /* where the events that it raises end up */
    struct event_sink events;
    uint64_t configured_us;
    struct walk walk;
};

/* Does a slice. False when that has ended a round. */
bool review_continue(struct review *review, uint64_t now_us);
