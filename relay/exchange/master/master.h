/* The role of a port that is wired to masters. It routes their requests (requests.h), decides which
 * frames from the sites each of them gets (answers.h), and may answer from a mirror (mirror.h). */
#pragma once

#include "relay/exchange/port/port.h"

extern const struct port_role master_role;

/* Start with *cursor at 0. False when there are no more, or the port has another role. */
bool master_next_mirrored(const struct port *port, size_t *cursor, struct mirror_stats *stats,
                          uint64_t now_us);
