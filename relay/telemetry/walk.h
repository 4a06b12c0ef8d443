/* Goes through a relay's links, ports, slaves and peers one at a time, so that a job over ten
 * thousand sites can be done in slices, with frames passing between them. Pure. */
#pragma once

#include "relay/exchange/stats.h"
#include "relay/telemetry/entry.h"

enum { WALK_SLICE = 200 }; /* some tens of microseconds of work */

/* All zero is the start. A reload on the way does no harm, but shifts the rest. */
struct walk {
    size_t next_link, next_port, next_slave, next_peer;

    /* The latest step's subject. Only the members that its type needs are meaningful. */
    enum subject_type type;
    const struct link_config *link;
    const struct port_config *port;
    const struct slave_stats *slave;
    const struct peer_config *peer;
};

/* False after the last, and then the walk is back at its start. */
bool walk_step(struct walk *walk, const struct exchange *exchange);
