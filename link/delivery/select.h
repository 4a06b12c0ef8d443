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
/* Whether a message is queued that the packet might take. */
bool select_has_queue(const struct delivery *delivery, const struct tx_packet *packet);
/* For a packet that has no segment yet; for one that has. NULL if there is none, or it must wait.
 */
struct segment *select_first(struct delivery *delivery, struct path *path,
                             const struct tx_packet *packet, uint64_t now_us);
struct segment *select_next(struct delivery *delivery, struct path *path,
                            const struct tx_packet *packet, uint64_t now_us);
/* When data that is waiting only for time to pass may go; LINK_NEVER if none is. */
uint64_t select_deadline(const struct delivery *delivery, uint64_t now_us);
