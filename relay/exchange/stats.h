/* The exchange's counters, as status reads them. Pointers are valid until the next call into the
 * exchange or the link. Every function is O(1), and a walk through a port's slaves or mirror is
 * linear. */
#pragma once

#include "relay/exchange/exchange.h"
#include "relay/exchange/port/counters.h"

const char *port_drop_name(unsigned drop); /* snake_case; 0 to PORT_DROP_COUNT - 1 */

const struct port_stats *exchange_port_stats(const struct port *port);
const struct peer_stats *exchange_peer_stats(const struct exchange *exchange,
                                             const struct peer_config *config);
/* NULL for an id that is no longer configured. */
const struct peer_config *exchange_peer_with_id(const struct exchange *exchange, uint16_t id);

/* In the order first seen; NULL past the last. When the table is full, addresses that never
 * answered make room. */
const struct slave_stats *exchange_slave_stats(const struct port *port, size_t index);

/* Start with *cursor at 0. False when there are no more. */
bool exchange_next_mirrored(const struct port *port, size_t *cursor, struct mirror_stats *stats,
                            uint64_t now_us);
