/* Whole messages: from link_send to a neighbour's queue, and from a neighbour to the deliver hook
 * or, through a repeater, to the next neighbour. */
#pragma once

#include "link/internal.h"

/* For a delivery whose user is its neighbour. */
extern const struct delivery_hooks messaging_hooks;

/* Keeps track of whether a peer behind a repeater is there. Returns when to look again. */
uint64_t messaging_watch_distant(struct link_peer *peer, uint64_t now_us);
/* Queues a message for the neighbour's MAC. */
void messaging_post(struct link_peer *neighbour, const struct mac_message *message,
                    uint64_t now_us);
/* The neighbour that leads to a peer, which may be that peer; NULL if there is none. */
struct link_peer *messaging_next_hop(const struct link_peer *peer);
