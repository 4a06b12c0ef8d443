/* Decides what goes into the next packet on a path. */
#pragma once

#include "link/state.h"

bool compose_has_output(const struct path *path, uint64_t now_us);
/* Drafts a packet that says nothing. False if there are no keys, or a handshake is next. */
bool compose_knock(struct path *path, size_t room, struct draft *draft, uint64_t now_us);
/* Drafts a packet of at most `room` bytes, which must then be sent. False if nothing fitted. */
bool compose_packet(struct path *path, size_t room, struct draft *draft, uint64_t now_us);
