/* The role of a port that is wired to slaves. bus.c gives masters their turns on the line, and
 * replies.c finds the master that each frame from a slave belongs to. */
#pragma once

#include "relay/exchange/port.h"

extern const struct role bus_role;

/* One piece of equipment at another relay's port. */
struct master {
    struct remote remote; /* peer 0: none */
    uint16_t client;
    uint16_t serial; /* of its request */
};

/* A request: waiting, on the wire, or remembered. */
struct turn {
    TAILQ_ENTRY(turn) entry;
    struct master master;
    struct frame_facts facts; /* `answered` is as its master's relay sees it */
    bool pipelined;
    bool is_poll;    /* ours, for a mirror */
    bool is_watched; /* its master wants it mirrored */
    uint32_t watch, period_ms;
    uint64_t round;     /* each master has one request in a round */
    uint64_t waited_us; /* by its master, for the answer to the request before */
    uint64_t arrived_us, expires_us, written_us;
    uint64_t sent_us; /* when its last byte had left */
    unsigned drawn;   /* frames that it has drawn from the slave */
    struct frame frame;
    uint8_t bytes[];
};

TAILQ_HEAD(turns, turn);

struct bus {
    struct turns waiting; /* in the order of their rounds */
    size_t waiting_cost;
    uint64_t round;

    struct turns history; /* written, the latest first */
    size_t history_count;
    struct turn *current; /* the latest, for as long as it holds the bus */
    uint64_t ends_us;     /* when it stops doing so */
    uint64_t bytes_in_at_write;

    /* A reply that may also be the late one to an earlier request, and when to stop waiting for
     * a second one that would settle it. */
    struct parcel *doubted;
    uint64_t doubt_ends_us;

    struct master latest, streamer;
    uint16_t transaction; /* ours, towards a Modbus TCP server */
    LIST_HEAD(, watcher) watchers;
    size_t watch_count;
};

/* bus.c */
bool bus_serves(const struct port *port, const struct master *master); /* also after a reload */
/* How long the link should hold back its acknowledgement of this request. */
uint8_t bus_hold_code(struct port *port, const struct turn *turn);

/* waiting.c */
struct turn *turn_new(struct port *port, struct frame frame); /* NULL when memory runs out */
bool turn_must_follow(const struct turn *turn, const struct turn *ahead);
void turn_report_failure(struct port *port, const struct turn *turn, enum refusal_reason reason);
void turn_abandon(struct port *port, struct turn *turn, enum port_drop drop); /* and frees it */
void waiting_add(struct port *port, struct turn *turn);                       /* or abandons it */
void waiting_remove(struct bus *bus, struct turn *turn);
/* Drops what can no longer be written, and returns when the next request expires. */
uint64_t waiting_expire(struct port *port);

/* replies.c */
void replies_take(struct client *client, struct frame frame, const struct frame_facts *facts);
/* Nothing has contradicted the doubted reply, so it answers the current request. */
void replies_end_doubt(struct port *port);
