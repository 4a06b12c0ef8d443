/* Finds out whose a packet is, and whether it is authentic and new; until then nothing changes.
 * Then shows it to each of that neighbour's modules. */
#pragma once

#include "link/internal.h"

/* One whole packet. Returns the path that it came by, or NULL if it was no peer's. */
struct path *receive_packet(struct link_medium *medium, const struct link_address *from,
                            struct wire_reader bytes, uint64_t now_us);
