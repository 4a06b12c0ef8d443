/* Waiting for answers from a neighbour: when to try again, by which path, and when to give up. */
#pragma once

#include "link/state.h"

/* A packet has gone out, under the keys in use, that should draw an answer. */
void retry_asked(struct path *path, const struct draft *draft, uint64_t now_us);
/* An ACK or BRIEF record has come in by this path. */
void retry_acknowledged(struct path *path, const struct record *record, uint64_t now_us);
/* The peer is known to be there. */
void retry_answered(struct link_peer *peer, uint64_t now_us);
/* Acts on retry.due_us, and on a change of path. */
void retry_run(struct link_peer *peer, uint64_t now_us);

/* How long the peer may hold back its acknowledgement of this segment. */
uint32_t retry_hold_us(const struct path *path, const struct segment *segment);
/* How long to keep a half-duplex channel clear, from the start of a packet that asks. */
uint64_t retry_listen_us(const struct path *path, size_t packet_size, uint32_t hold_us);
