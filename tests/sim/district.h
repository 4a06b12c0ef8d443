/* Two centres that poll many sites through bad weather on the network, while every frame that any
 * equipment receives is checked: intact, at the right place, in order and no more than once. */
#pragma once

#include "tests/sim/relay.h"

struct district_settings {
    uint64_t seed;
    const struct dialect *dialect;
    unsigned sites;
    uint64_t poll_every_us;   /* each master's pause after an answer or its timeout */
    uint64_t mishap_every_us; /* an outage, a restart or a reload, on average */
    double loss;
};

struct district_tally {
    uint64_t polls, answers;
    uint64_t most_polls_in_a_life; /* of one site by one centre, between restarts */
    uint64_t outages, restarts, reloads, handshakes;
    uint64_t faults; /* frames that were damaged, misrouted, doubled or out of order */
    char first_fault[160];
};

struct district;

struct district *district_new(const struct district_settings *settings);
void district_free(struct district *district);
const struct district_tally *district_run(struct district *district, uint64_t duration_us);
/* Ends the mishaps and the loss, and tells whether every poll is answered again. */
bool district_recovers(struct district *district);
