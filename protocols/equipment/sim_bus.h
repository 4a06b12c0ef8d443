/* Simulated slaves of one protocol on one bus. Pure: frames and the time go in, frames come out. */
#pragma once

#include "protocols/core/protocol.h"

#define SIM_BUS_NEVER UINT64_MAX
#define SIM_BUS_USUAL_DELAY UINT64_MAX
#define SIM_BUS_EVERYONE UINT32_MAX

enum { SIM_BUS_MAX_SLAVES = 1024 };

struct sim_bus_settings {
    const struct protocol *protocol;
    const uint32_t *addresses; /* copied; 1 to SIM_BUS_MAX_SLAVES of them */
    size_t address_count;
    uint32_t seed;
    uint64_t delay_us;  /* before each reply, or SIM_BUS_USUAL_DELAY */
    uint64_t stream_us; /* MD30: send automatically from power-on, at this interval; 0: off */
    double fault_share; /* of the requests for values, which then get the protocol's error */
    uint32_t unix_time; /* at power-on, for slaves with a clock */
    uint32_t baud;
};

struct sim_bus_sink {
    void *user;
    /* A reply goes to the client that asked; an unprompted frame to SIM_BUS_EVERYONE. Returns 0, or
     * when the line will be free: a reply then waits, and an unprompted frame is lost. */
    uint64_t (*send)(void *user, uint32_t client, struct frame frame, uint64_t now_us);
};

/* Powers the slaves on. NULL when memory runs out. */
struct sim_bus *sim_bus_new(const struct sim_bus_settings *settings,
                            const struct sim_bus_sink *sink, uint64_t now_us);
void sim_bus_free(struct sim_bus *bus);

/* Call sim_bus_run after either of these. */
void sim_bus_hear(struct sim_bus *bus, uint32_t client, struct frame request, uint64_t now_us);
void sim_bus_hear_damage(struct sim_bus *bus, uint32_t client, enum frame_fault fault,
                         uint64_t now_us);
/* Sends what is due, and returns when to call again, or SIM_BUS_NEVER. */
uint64_t sim_bus_run(struct sim_bus *bus, uint64_t now_us);
