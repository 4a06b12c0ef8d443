/* Reads the counters as a technician would, and adds a sentence to the row's open list for each
 * likely fault. `trouble` is why the device is down, or NULL. */
#pragma once

#include "relay/exchange/stats.h"
#include "relay/management/status/row.h"

void causes_of_link(struct row *row, const struct link_config *link,
                    const struct link_medium_status *status, const char *trouble);
void causes_of_port(struct row *row, const struct port_config *port, const struct port_stats *stats,
                    const char *trouble);
/* `peer` may be NULL. */
void causes_of_slave(struct row *row, const struct port_config *port,
                     const struct slave_stats *stats, const struct peer_config *peer,
                     bool peer_is_up);
/* `link` is the one in use, or NULL. */
void causes_of_peer(struct row *row, const struct exchange *exchange,
                    const struct peer_config *peer, const struct link_config *link,
                    uint64_t now_us);
