/* Whole messages: their header, their age, and their way through repeaters. */
#pragma once

#include "link/state.h"

/* Delivers or forwards a neighbour's message. Returns how long its reply is worth waiting for. */
uint32_t message_receive(struct link_peer *neighbour, struct wire_reader message, uint64_t now_us);
/* The neighbour has said how long it has been running. */
void message_set_clock(struct link_peer *neighbour, uint64_t uptime_ms, uint64_t now_us);
/* Keeps track of whether a peer behind a repeater is there. Returns when to look again. */
uint64_t message_watch_distant(struct link_peer *peer, uint64_t now_us);
/* The neighbour that leads to a peer, which may be that peer; NULL if there is none. */
struct link_peer *message_next_hop(const struct link_peer *peer);
