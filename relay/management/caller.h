/* One command's conversation with the relay, apart from its socket. It makes one request, or in
 * the case of ping one for each probe. */
#pragma once

#include "relay/management/remote/management.h"

/* Start with all zero but the outlet's queue. */
struct caller {
    struct outlet outlet;
    struct job job;
    struct visit visit;
    bool has_asked;
};

/* Acts on the whole requests in `input` and removes them. A bad one ends the outlet. */
void caller_listen(struct caller *caller, struct management *management, struct evbuffer *input,
                   uint64_t now_us);
/* The queue has emptied. */
void caller_drained(struct caller *caller, uint64_t now_us);
void caller_leave(struct caller *caller, struct management *management, uint64_t now_us);
