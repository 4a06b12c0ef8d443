/* Requests and probes between relays; docs/internals/management.md describes the messages.
 *
 * A request made with --at is a `visit` at the viewer's relay and a `guest` at the far one. No
 * clock is read here: call management_run when management_due says so. */
#pragma once

#include "relay/management/job.h"

enum { MANAGEMENT_MAX_GUESTS = 8, MANAGEMENT_GUESTS_PER_PEER = 4 };

/* All zero is a visit that has not started. */
struct visit {
    struct outlet *outlet;
    char peer[CONFIG_NAME_SIZE];
    uint16_t session;
    bool is_ping, answered;
    uint64_t next_record;
    uint64_t lease_us, renew_us, give_up_us;
    LIST_ENTRY(visit) among_visits;
};

struct management {
    struct desk *desk;
    struct evbuffer *scratch; /* where a long message is put together */
    uint16_t last_session;
    LIST_HEAD(, visit) visits;
    struct guest *guests[MANAGEMENT_MAX_GUESTS]; /* NULL: a free place */
};

/* `first_session` should be random, so that a restarted relay does not resume an old visit. */
bool management_init(struct management *management, struct desk *desk, uint16_t first_session);
void management_clear(struct management *management); /* stop the visits first */

void management_receive(struct management *management, const struct peer_config *from,
                        const struct link_delivery *delivery, uint64_t now_us);
uint64_t management_due(const struct management *management); /* or LINK_NEVER */
void management_run(struct management *management, uint64_t now_us);

/* Asks a peer, and passes its records on to the outlet. */
void visit_start(struct management *management, struct visit *visit, const char *peer,
                 struct frame request, struct outlet *outlet, uint64_t now_us);
/* Sends one probe. The first starts the visit, and all echoes go to the outlet. */
void visit_ping(struct management *management, struct visit *visit, const struct request *request,
                struct outlet *outlet, uint64_t now_us);
void ping_send(struct management *management, struct visit *visit, const struct request *request,
               struct outlet *outlet, uint64_t now_us);
void visit_stop(struct management *management, struct visit *visit, uint64_t now_us);
