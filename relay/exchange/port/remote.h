/* The name of a port at another relay, in a form that outlives the configuration. */
#pragma once

#include "relay/config/config.h"

struct remote {
    uint16_t peer_id; /* 0: none */
    uint32_t key;     /* a hash of both, blind to case */
    char port[CONFIG_NAME_SIZE];
};

struct remote remote_make(uint16_t peer_id, const char *port);
struct remote remote_of(const struct remote_port *port); /* peer 0 when it is not set */
bool remote_equal(const struct remote *one, const struct remote *other);
