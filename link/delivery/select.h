/* Chooses the next segment to send, and decides how each new message travels.
 *
 * Data waits while the window is full, while a policer's limit is reached, and during the rests
 * of an outage. An express message, a short one from a flow that has nothing else on
 * its way, passes the first two and any long message, so that a busy port delays no quiet one. */
#pragma once

#include "link/delivery/state.h"

bool select_has_data(const struct delivery *delivery, const struct path *path, uint64_t now_us);
struct outbox_demand select_demand(const struct delivery *delivery, const struct path *path,
                                   uint64_t now_us);
/* NULL if there is none, or if it must wait. */
struct segment *select_segment(struct delivery *delivery, struct path *path, bool holds_background,
                               uint64_t now_us);
/* When data that is waiting only for time to pass may go; LINK_NEVER if none is. */
uint64_t select_deadline(const struct delivery *delivery, uint64_t now_us);
