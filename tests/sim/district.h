/* Two centres that poll many sites through one mishap after another, while every frame that any
 * equipment receives is checked: intact, at the right place, fresh, in order and only once.
 *
 * Of each four sites, one has a radio beside UDP, and another lies behind it as a repeater. Each
 * site has a bus in the chosen dialect, a sign that takes commands, a meter that is always asked
 * the same, and a detector that reports unasked. The first sites also have a byte pipe. */
#pragma once

#include "tests/sim/dialect.h"
#include "tests/sim/ledger.h"

enum { DISTRICT_MOST_SITES = 60 };

enum mishap {
    MISHAP_RELOAD,
    MISHAP_RESTART,
    MISHAP_CRASH, /* a restart just after the next command has been written */
    MISHAP_SUSPEND,
    MISHAP_SPARE, /* another box takes a site's place for a while */
    MISHAP_OUTAGE,
    MISHAP_RADIO_OUTAGE,
    MISHAP_SLOW_ROUTE,
    MISHAP_QUEUE, /* one direction is held up, and then arrives all at once */
    MISHAP_CROSSED_MEDIA,
    MISHAP_COUNT
};

enum traffic_kind { TRAFFIC_REQUEST, TRAFFIC_REPLY, TRAFFIC_REPORT, TRAFFIC_PIPE, TRAFFIC_KINDS };

struct district_settings {
    uint64_t seed;
    const struct dialect *dialect;
    unsigned sites;
    uint64_t poll_every_us;   /* each master's pause after an answer or its timeout */
    uint64_t mishap_every_us; /* on average */
    double loss;
    unsigned spared; /* a bit for each mishap that never happens */
};

struct district_tally {
    uint64_t polls, answers, reports, pipe_bytes; /* the last two as received */
    uint64_t mishaps[MISHAP_COUNT], packets_moved;
    uint64_t faults, faults_of[TRAFFIC_KINDS][VERDICT_COUNT];
    char first_fault[240];
};

struct district;

struct district *district_new(const struct district_settings *settings);
void district_free(struct district *district);
const struct district_tally *district_run(struct district *district, uint64_t duration_us);
/* Ends the mishaps and the loss, and tells whether every site answers again. */
bool district_recovers(struct district *district);

const char *mishap_name(enum mishap mishap);
