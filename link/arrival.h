/* Acts on the records of a packet that is known to be the peer's, and new. */
#pragma once

#include "link/state.h"

/* `newest`: no later packet has come before it. */
void arrival_handle(struct path *path, struct wire_reader records, enum packet_cue cue, bool newest,
                    uint64_t now_us);
