/* Resolves a host in the background, from /etc/hosts and DNS. */
#pragma once

#include "relay/config/config.h"

enum { LOOKUP_MAX_ADDRESSES = 8 };

struct loop;
struct lookup;

struct lookup_result {
    struct link_address addresses[LOOKUP_MAX_ADDRESSES]; /* IPv4 first, in a stable order */
    size_t count;
    const char *error; /* why there are none */
};

/* `done` is called once, from the loop, and then the lookup is gone. NULL when memory runs out. */
struct lookup *lookup_start(struct loop *loop, const struct host_port *name,
                            void (*done)(void *user, const struct lookup_result *result),
                            void *user);
void lookup_cancel(struct lookup *lookup); /* `done` is not called; NULL is allowed */
