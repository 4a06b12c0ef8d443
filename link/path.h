/* The ways to a peer: their addresses, their air time, and which of them carries the traffic. */
#pragma once

#include "link/state.h"

enum { PATH_BUCKETS = 16384 };

/* A packet's time on the air; 0 if the medium is not paced. */
uint64_t air_time_us(const struct link_medium *medium, size_t packet_size);
/* With its time on the cables to and from the modems. */
uint64_t transit_time_us(const struct link_medium *medium, size_t packet_size);
size_t packet_capacity(const struct link_medium *medium);

void path_attach(struct path *path, struct link_peer *peer, struct link_medium *medium);
void path_detach(struct path *path);
struct path *path_over(const struct link_peer *peer, const struct link_medium *medium);

/* The first of the paths that a short packet may have come by; `in_bucket` leads to the rest. */
struct path *path_candidates(const struct link_medium *medium, const struct link_address *from,
                             uint8_t hint);
/* True if that is a change. */
bool path_set_address(struct path *path, const struct link_address *address);
/* Whether a packet can be sent this way at all. */
bool path_is_open(const struct path *path);
/* Whether this end leaves it to the other to organise the radio channel. */
bool path_is_follower(const struct path *path);
/* From the start of a packet to the end of an answer that is not held back. */
uint64_t path_timeout_us(const struct path *path, size_t packet_size, size_t answer_size);

/* Makes the best working path the active one. True if that is a change. */
bool path_choose(struct link_peer *peer);
/* Passes over the active path, if there is another. */
void path_fail(struct link_peer *peer, uint64_t now_us);
/* The peer has chosen this path for its own traffic, so the better ones are in doubt. */
void path_follow(struct path *path, uint64_t now_us);
/* Asks for a keepalive or a probe when one is due. */
void path_watch(struct path *path, uint64_t now_us);
uint64_t path_next_ping_us(const struct path *path);
