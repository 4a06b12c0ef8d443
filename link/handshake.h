/* Agreeing on keys with a neighbour: call, response, and a greeting under the new keys. */
#pragma once

#include "link/state.h"

/* Takes a new incarnation, drops all keys and calls. */
void handshake_reincarnate(struct link_peer *peer, uint64_t now_us);
/* Starts calling, if we are not already. A renewal goes on even when the old keys are answered. */
void handshake_start(struct link_peer *peer, bool renews, uint64_t now_us);
/* Cuts a long wait short, because there is traffic or a new way to the peer. */
void handshake_hasten(struct link_peer *peer, uint64_t now_us);
/* The peer has answered under the keys in use. */
void handshake_not_needed(struct link_peer *peer);
void handshake_run(struct link_peer *peer, uint64_t now_us);
uint64_t handshake_deadline(const struct link_peer *peer);

bool handshake_has_output(const struct path *path, uint64_t now_us);
/* Fills the draft, whose packet is empty; false if it has too little room. */
bool handshake_compose(struct path *path, struct draft *draft, uint64_t now_us);

/* A part of a call or a response. False if it turned out not to be the peer's. */
bool handshake_receive(struct path *path, const struct link_address *from,
                       const struct packet_header *header, struct wire_reader body,
                       uint64_t now_us);
/* The peer has proved that it holds the keys in this slot: they take over. */
void handshake_adopt(struct path *path, enum session_slot slot, uint64_t now_us);
/* Relays on this radio started about then, so call all that have not been heard since. */
void handshake_notice_newcomer(struct path *path, uint64_t restart_us, uint64_t now_us);
