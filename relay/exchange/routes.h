/* A master port's routes, resolved to the distinct far ports that they lead to. */
#pragma once

#include "relay/config/config.h"

/* A port at another relay, in a form that outlives the configuration. */
struct remote {
    uint16_t peer_id; /* 0: none */
    uint32_t key;     /* a hash of both, blind to case */
    char port[CONFIG_NAME_SIZE];
};

struct target {
    struct remote remote;
    uint16_t serial; /* of the latest request */
    bool covered;    /* by the broadcast in hand */
};

struct routes {
    const struct port_config *config;
    struct target *targets; /* sorted by peer */
    size_t target_count;
    struct target **by_route; /* for each of the configuration's routes */
    struct target *fallback;  /* `*`, or NULL */
};

struct remote remote_make(uint16_t peer_id, const char *port);
struct remote remote_of(const struct remote_port *port); /* peer 0 when it is not set */
bool remote_equal(const struct remote *one, const struct remote *other);

/* Replaces the routes; all zero is none. Targets that stay keep their serials, and new ones start
 * from `seed`. False when memory runs out. */
bool routes_configure(struct routes *routes, const struct port_config *config, uint32_t seed);
void routes_free(struct routes *routes);

/* Each is O(log routes), and NULL when there is none. */
struct target *routes_named(const struct routes *routes, uint32_t address); /* not through `*` */
struct target *routes_find(const struct routes *routes, uint32_t address);
struct target *routes_without_address(const struct routes *routes);
bool routes_lead_to(const struct routes *routes, uint16_t peer_id);

/* Sets `covered` in each target that has an address in this range, and counts them. */
size_t routes_cover(struct routes *routes, uint32_t first, uint32_t last);
