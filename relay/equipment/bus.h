/* Simulated slaves of one protocol on one bus. Pure: frames and the time go in, frames come out. */
#pragma once

#include "relay/config/config.h"

#define BUS_NEVER UINT64_MAX
#define BUS_USUAL_DELAY UINT64_MAX
#define BUS_EVERYONE UINT32_MAX

enum { BUS_MAX_SLAVES = 1024 };

struct slave_model; /* relay/equipment/slaves/slave.h */

struct bus_settings {
    const struct protocol *protocol;
    const uint32_t *addresses; /* copied; 1 to BUS_MAX_SLAVES of them */
    size_t address_count;
    uint32_t seed;
    uint64_t delay_us;  /* before each reply, or BUS_USUAL_DELAY */
    uint64_t stream_us; /* MD30: send automatically from power-on, at this interval; 0: off */
    double fault_share; /* of the requests for values, which then get the protocol's error */
    uint32_t unix_time; /* at power-on, for slaves with a clock */
    uint32_t baud;
};

struct bus_sink {
    void *user;
    /* A reply goes to the client that asked; an unprompted frame to BUS_EVERYONE. Returns 0, or
     * when the line will be free: a reply then waits, and an unprompted frame is lost. */
    uint64_t (*send)(void *user, uint32_t client, struct frame frame, uint64_t now_us);
};

/* NULL when nothing of that protocol can be simulated. */
const struct slave_model *bus_model(const struct protocol *protocol);

/* Powers the slaves on. NULL when memory runs out. */
struct bus *bus_new(const struct bus_settings *settings, const struct bus_sink *sink,
                    uint64_t now_us);
void bus_free(struct bus *bus);

/* Call bus_run after either of these. */
void bus_hear(struct bus *bus, uint32_t client, struct frame request, uint64_t now_us);
void bus_hear_damage(struct bus *bus, uint32_t client, enum frame_fault fault, uint64_t now_us);
/* Sends what is due, and returns when to call again, or BUS_NEVER. */
uint64_t bus_run(struct bus *bus, uint64_t now_us);
