/* The far side of a request from a peer: it checks the peer's rights, runs the job while the lease
 * lasts, and feeds the link no faster than the link takes it. */
#pragma once

#include "relay/management/remote/transport.h"

enum { MAX_SERVER_SESSIONS = 8, SERVER_SESSIONS_PER_PEER = 4 };

/* Set `context`, and leave the rest zero. */
struct server_sessions {
    struct management_context *context;
    struct server_session *places[MAX_SERVER_SESSIONS]; /* NULL: free */
};

void server_sessions_take_request(struct server_sessions *all, struct management_arrival *arrival);
void server_sessions_take_renewal(struct server_sessions *all, struct management_arrival *arrival);
void server_sessions_take_input(struct server_sessions *all, struct management_arrival *arrival);
void server_sessions_take_close(struct server_sessions *all, struct management_arrival *arrival);
/* For an input that has just arrived: how soon a record will answer it, or 0. */
uint32_t server_sessions_answer_us(struct server_sessions *all,
                                   const struct management_arrival *arrival);

uint64_t server_sessions_due(const struct server_sessions *all); /* or LINK_NEVER */
void server_sessions_run(struct server_sessions *all, uint64_t now_us);
void server_sessions_clear(struct server_sessions *all, uint64_t now_us);
