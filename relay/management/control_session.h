/* One command's conversation with the relay, apart from its socket. It makes one request, and may
 * then send input for it; ping makes one for each probe. */
#pragma once

#include "relay/management/job.h"
#include "relay/management/management.h"

/* Start with all zero but the chunks of `records`. */
struct control_session {
    struct record_queue records;
    struct management_job job;    /* for a request to this relay */
    struct client_session remote; /* for one to a peer */
    uint8_t verb;                 /* 0 until it has asked */
};

/* Acts on the whole requests in `input` and removes them. A bad one ends the records. */
void control_session_read(struct control_session *session, struct management *management,
                          struct evbuffer *input, uint64_t now_us);
/* The queue has emptied. */
void control_session_drained(struct control_session *session, uint64_t now_us);
void control_session_end(struct control_session *session, struct management *management,
                         uint64_t now_us);
