/* Reads the counters as a technician would, and says what is wrong with a link, port, slave or peer
 * and what to try. Status and the log both come from here, so they cannot disagree. Pure. */
#pragma once

#include "relay/exchange/stats.h"
#include "relay/telemetry/conditions.h"

enum { DIAGNOSIS_MAX_FINDINGS = 8, FINDING_TEXT_SIZE = 400 };

struct faults;

struct diagnosis_finding {
    enum condition condition; /* CONDITION_NONE: a fault that its own module has raised */
    const char *kind;         /* the fault's name */
    char text[FINDING_TEXT_SIZE];
};

struct diagnosis {
    const struct exchange *exchange;
    const struct faults *faults; /* or NULL */
    uint64_t now_us;

    struct relay_event about; /* without kind and text */
    size_t count;
    struct diagnosis_finding findings[DIAGNOSIS_MAX_FINDINGS];
};

void diagnosis_init(struct diagnosis *diagnosis, const struct exchange *exchange,
                    const struct faults *faults, uint64_t now_us);
/* Each replaces the findings, and returns its first argument. */
const struct diagnosis *diagnose_relay(struct diagnosis *diagnosis);
const struct diagnosis *diagnose_link(struct diagnosis *diagnosis, const struct link_config *link);
const struct diagnosis *diagnose_port(struct diagnosis *diagnosis, const struct port_config *port);
const struct diagnosis *diagnose_slave(struct diagnosis *diagnosis, const struct port_config *port,
                                       const struct slave_stats *stats);
const struct diagnosis *diagnose_peer(struct diagnosis *diagnosis, const struct peer_config *peer);

/* NULL for a peer behind a repeater. */
const struct link_config *peer_link_in_use(const struct exchange *exchange,
                                           const struct peer_config *peer);
