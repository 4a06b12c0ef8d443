/* The faults that nobody sees happen, because they are a pattern in the counters: only noise, a
 * poor share of answers, a lossy link. The diagnosis finds them, and the review raises their
 * events. Being down is listed too, since the diagnosis explains it; but its events come from
 * whoever sees it happen. Pure. */
#pragma once

#include "relay/event/event.h"

enum condition {
    CONDITION_LINK_DOWN,
    CONDITION_LINK_UNREADABLE,
    CONDITION_AIR_USED_UP,
    CONDITION_CHANNEL_FULL,
    CONDITION_PORT_DOWN,
    CONDITION_PORT_NOISE,
    CONDITION_PORT_UNROUTED,
    CONDITION_PORT_NO_MASTER,
    CONDITION_SLAVE_DOWN,
    CONDITION_SLAVE_UNRELIABLE,
    CONDITION_SLAVE_LATE,
    CONDITION_MIRROR_STALE,
    CONDITION_PEER_DOWN,
    CONDITION_PEER_UNSTEADY,
    CONDITION_PEER_LOSSY,
    CONDITION_PEER_ON_BACKUP,
    CONDITION_NOT_REPEATER,
    CONDITION_COUNT,
    CONDITION_NONE = CONDITION_COUNT
};

struct condition_events {
    const struct event_kind *starts;
    const struct event_kind *ends; /* NULL for being down */
    const char *end_text;
};

const struct condition_events *condition_events(enum condition condition);
enum condition condition_named(const char *fault); /* or CONDITION_NONE */
