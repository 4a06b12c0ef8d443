/* The parts of a delivery, for the three files that coordinate them. Each part owns its state. */
#pragma once

#include "link/delivery/acks.h"
#include "link/delivery/delivery.h"
#include "link/delivery/inbox.h"
#include "link/delivery/retry.h"

struct delivery {
    struct path_set *paths;
    struct delivery_scratch *scratch;
    const struct delivery_hooks *hooks;
    void *user;
    struct delivery_terms terms;
    size_t segment_size;
    bool is_paused;

    struct outbox outbox;
    struct flight flight;
    struct retry retry;
    struct inbox inbox;
    struct acks acks;
    uint64_t inbox_used_us;
    bool forget_due; /* the neighbour must be told that we hold no references */
};
