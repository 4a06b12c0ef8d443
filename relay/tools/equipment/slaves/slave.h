/* One kind of simulated slave, and what its bus does for it. */
#pragma once

#include "relay/tools/equipment/sim_bus.h"
#include "relay/tools/equipment/telegram.h"
#include "relay/tools/equipment/weather.h"

/* The first member of each model's own state. */
struct slave {
    struct sim_bus *bus;
    const struct sim_bus_settings *settings;
    uint32_t address;
    bool first;      /* on its bus: it speaks where only one may, as about a damaged frame */
    uint64_t now_us; /* since power-on */
};

struct slave_model {
    const char *protocol;
    const char *equipment; /* "traffic sign" */
    uint32_t usual_address, first_address, last_address;
    uint32_t delay_us;
    size_t size; /* of its state, which starts zeroed */

    /* Every slave hears every request, and decides for itself whether it is meant. */
    void (*hear)(struct slave *slave, const struct telegram *request);
    /* The rest are optional. */
    void (*power_on)(struct slave *slave);
    void (*hear_bad_checksum)(struct slave *slave);
    /* Sends unprompted frames; returns when to call again, on the slave's clock, or SIM_BUS_NEVER.
     */
    uint64_t (*run)(struct slave *slave);
};

extern const struct slave_model mdu_slave, umb_slave, md30_slave, flatscan_slave, irs21_slave,
    irs21_ascii_slave, opus200_slave, modbus_slave, modbus_tcp_slave;

/* Sends `heading` with this data, from this slave: after the bus's delay, or at once. */
void slave_reply(struct slave *slave, const struct telegram *heading, const struct writer *data);
void slave_announce(struct slave *slave, const struct telegram *heading, const struct writer *data);

struct weather slave_weather(const struct slave *slave);
/* Whether this request for values is one that should fail. */
bool slave_fails(struct slave *slave);
/* Whether `*due_us` has come. If so it moves on by one period, or by more to skip missed ones. */
bool slave_due(const struct slave *slave, uint64_t *due_us, uint64_t period_us);
