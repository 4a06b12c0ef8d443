/* What one master has asked lately, so that each reply can be held against its request.
 *
 * A run of identical requests is one question: the answer to any of them will do. Anything else
 * means that the master has moved on. */
#pragma once

#include "relay/exchange/port/port.h"

enum { PENDING_MAX = 128 };

/* One request to one site. */
struct pending_request {
    uint64_t sent_us, give_up_us;
    uint32_t lifetime_us;
    uint32_t address, site_address, target_key;
    uint16_t peer_id, serial, transaction;
    bool answer_due; /* else it is open only for a broadcast's pause */
    bool has_address, broadcast;
    bool was_answered;

    /* Set by this module. */
    bool is_open;   /* nothing has come back, and it is too early to give up */
    bool timed_out; /* it was given up, and still nothing has come back */
    uint32_t question;
    uint64_t read_us;             /* by the backpressure clock */
    struct frame_buffer *request; /* kept where the protocol has an error reply for it */
};

struct pending_table;

struct pending_table *pending_table_new(struct port_client *client); /* NULL when memory runs out */
/* What the master was still waiting for counts as timed out. NULL is allowed. */
void pending_table_free(struct pending_table *pending);

/* The master has sent this request: unless it repeats the last one, it has moved on. */
void pending_hear(struct pending_table *pending, struct frame request);
void pending_move_on(struct pending_table *pending);
bool pending_is_current(const struct pending_table *pending, const struct pending_request *request);
/* Whether the frame equals the master's present request, as no true reply to that would. */
bool pending_is_echoed_by(const struct pending_table *pending, struct frame frame);

/* Records an open request. It takes the place of the oldest, which is given up, or with pipelining
 * of one that is closed; then NULL if there is none. */
struct pending_request *pending_add(struct pending_table *pending,
                                    const struct pending_request *request, struct frame frame);
/* NULL when it is forgotten, or was never made. */
struct pending_request *pending_find(struct pending_table *pending, const struct remote *site,
                                     uint16_t serial);
/* The request that the master is waiting on; NULL if none. */
const struct pending_request *pending_awaited(const struct pending_table *pending);
/* How long the latest request to that site has gone unanswered; 0 if it has not. */
uint64_t pending_waited_us(const struct pending_table *pending, const struct remote *site);

void pending_close(struct pending_table *pending, struct pending_request *request);
/* Counts a timeout, and gives the master the protocol's error reply if it has one. */
void pending_give_up(struct pending_table *pending, struct pending_request *request,
                     enum refusal why);
/* The same reply, for a request that was never recorded. */
void pending_refuse(struct pending_table *pending, struct frame request, enum refusal why);
/* Gives up on what is overdue, and returns when to call again. */
uint64_t pending_run(struct pending_table *pending);
