/* What one master has asked lately, so that each reply can be held against its request. */
#pragma once

#include "relay/exchange/port.h"

enum { MAX_ASKED = 128 };

/* One request to one site. */
struct asked {
    uint64_t sent_us, give_up_us;
    uint64_t read_us;       /* by the port's clock */
    struct parcel *request; /* kept where the protocol has an error reply for it */
    uint32_t question;      /* equal for a run of identical requests */
    uint32_t address, target_key;
    uint16_t peer_id, serial, transaction;
    bool open;       /* nothing has come back, and it is too early to give up */
    bool answer_due; /* else it is open only for a broadcast's pause */
    bool timed_out;  /* it was given up, and still nothing has come back */
    bool has_address, broadcast;
};

struct questions {
    struct asked ring[MAX_ASKED];
    size_t latest, open_count;
    uint64_t due_us; /* no request is given up before this */
    uint32_t question;
    struct parcel *wording; /* of that question */
};

bool questions_new(struct client *client);
void questions_free(struct client *client);

/* The master has sent this request: unless it repeats the last one, it has moved on. */
void questions_hear(struct client *client, struct frame request);
void questions_move_on(struct client *client);

/* Records an open request. It takes the place of the oldest, which is given up, or with pipelining
 * of one that is closed; then NULL if there is none. */
struct asked *questions_add(struct client *client, const struct asked *asked);
/* NULL when it is forgotten, or was never asked. */
struct asked *questions_find(struct client *client, const struct remote *site, uint16_t serial);
/* The request that the master is waiting on; NULL if none. */
const struct asked *questions_awaited(const struct client *client);
/* How long the latest request to that site has gone unanswered; 0 if it has not. */
uint64_t questions_waited_us(const struct client *client, const struct remote *site);

void questions_close(struct client *client, struct asked *asked);
/* Counts a timeout, and gives the master the protocol's error reply if it has one. */
void questions_give_up(struct client *client, struct asked *asked, enum refusal why);
/* The master has left: what it was still waiting for counts as timed out. */
void questions_abandon(struct client *client);
void client_refuse(struct client *client, struct frame request, enum refusal why);
/* Gives up on what is overdue, and returns when to call again. */
uint64_t questions_run(struct client *client);
