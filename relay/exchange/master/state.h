/* What the master role keeps for its port and for each client, shared by the files above it. */
#pragma once

#include "relay/exchange/master/early.h"
#include "relay/exchange/master/mirror.h"
#include "relay/exchange/master/pending.h"
#include "relay/exchange/master/routes.h"
#include "relay/exchange/port/listener.h"

struct master_port {
    struct routes *routes;
    struct mirror *mirror; /* NULL while mirroring is off */
};

struct master_client {
    struct pending_table *pending;
    struct early_writer *early;
    struct listener listener;

    /* Who last opened an exchange with it, and so whom an acknowledgement is for. */
    struct remote speaker;
};

static inline struct master_port *master_port_of(const struct port *port)
{
    return port->role_state;
}

static inline struct master_client *master_of(const struct port_client *client)
{
    return client->role_state;
}
