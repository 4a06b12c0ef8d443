/* A poller on a cable. */
#pragma once

#include "protocols/equipment/poller.h"
#include "relay/tools/commissioning/cable.h"

struct master_listener {
    struct cable_watcher cable; /* `failed` also tells that nobody ever came to the far end */
    void (*reading)(void *user, const struct poll_reading *reading);
    void (*finished)(void *user);
};

/* Both settings must outlive it. NULL when memory runs out. */
struct master *master_new(struct loop *loop, const struct cable_settings *cable,
                          const struct poller_settings *polls,
                          const struct master_listener *listener);
void master_free(struct master *master); /* NULL is allowed */

/* Polling begins at this time, or as soon after it as the device opens. */
void master_start(struct master *master, uint64_t at_us);
/* A frame from the cable's tunnel. */
void master_hear(struct master *master, struct frame frame);
struct poller_totals master_totals(const struct master *master);
