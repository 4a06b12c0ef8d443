/* A bus of simulated slaves on a cable. */
#pragma once

#include "protocols/equipment/sim_bus.h"
#include "relay/tools/commissioning/cable.h"

struct simulation_listener {
    struct cable_watcher cable;
    /* Both optional: each frame that comes or goes, and what was wrong with other bytes. */
    void (*traffic)(void *user, enum frame_origin origin, struct frame frame);
    void (*damage)(void *user, const char *text);
};

/* The cable's settings must outlive it. NULL when memory runs out. */
struct simulation *simulation_new(struct loop *loop, const struct cable_settings *cable,
                                  const struct sim_bus_settings *slaves,
                                  const struct simulation_listener *listener);
void simulation_free(struct simulation *simulation); /* NULL is allowed */
