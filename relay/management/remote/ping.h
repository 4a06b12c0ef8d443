/* Ping. The target echoes a probe, and each repeater on the way reports that it passed. Those
 * reports travel back a hop at a time, because the origin need not know any repeater but the
 * first. */
#pragma once

#include "relay/management/remote/client_session.h"

/* Sends one probe. The first opens the session, and all echoes go to `records`. */
void ping_send(struct client_sessions *all, struct client_session *session,
               const struct management_request *request, struct record_queue *records,
               uint64_t now_us);

void ping_answer(struct management_context *context, const struct management_arrival *arrival);
void ping_answer_passing(struct management_context *context, struct management_arrival *arrival);
void ping_take_echo(struct client_sessions *all, struct management_arrival *arrival);
void ping_take_hop(struct client_sessions *all, struct management_arrival *arrival);
