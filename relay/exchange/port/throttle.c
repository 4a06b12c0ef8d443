#include "relay/exchange/port/throttle.h"

#include "link/base/wire.h"
#include "relay/exchange/port/backpressure.h"
#include "relay/exchange/port/output.h"
#include "relay/exchange/port/send.h"

#include <stdlib.h>

enum {
    LEASE_US = 1000000,
    MAX_COST = 8192, /* of what waits for the line, before the sender is paused */
    MIN_COST = 1024,
    MAX_WIRE_US = 500000,
};

struct throttle {
    struct remote paused; /* peer 0: nobody */
    uint64_t renew_us;
};

struct throttle *throttle_new(void)
{
    return calloc(1, sizeof(struct throttle));
}

static size_t backlog_cost(const struct port *port)
{
    size_t cost = port->role->backlog ? port->role->backlog(port) : 0;
    const struct port_client *client;
    TAILQ_FOREACH (client, &port->clients, entry)
        cost += output_cost(client);
    return cost;
}

/* Little enough that what waits, and what is still on its way, is written before it expires. */
static uint64_t tolerated_cost(const struct port *port)
{
    uint64_t byte_us = port_wire_us(port, 1);
    return byte_us ? max_u64(min_u64(MAX_WIRE_US / byte_us, MAX_COST), MIN_COST) : MAX_COST;
}

static void ask(struct port *port, uint64_t pause_us)
{
    struct envelope envelope = {.type = MESSAGE_PAUSE, .time_code = wire_us_to_code(pause_us)};
    send_control(port, &port->throttle->paused, &envelope);
    port->throttle->renew_us = port->hub->now_us + LEASE_US / 4;
}

void throttle_consider(struct port *port, const struct port_message *message)
{
    if (!(message->envelope.flags & FLAG_CAN_PAUSE) || port->protocol->byte_pipe ||
        remote_equal(&port->throttle->paused, &message->from) ||
        backlog_cost(port) <= tolerated_cost(port))
        return;
    port->throttle->paused = message->from;
    ask(port, LEASE_US);
}

uint64_t throttle_run(struct port *port)
{
    struct throttle *throttle = port->throttle;
    if (!throttle->paused.peer_id)
        return LINK_NEVER;
    if (backlog_cost(port) <= tolerated_cost(port) / 2) {
        ask(port, 0);
        throttle->paused = (struct remote){0};
        return LINK_NEVER;
    }
    if (throttle->renew_us <= port->hub->now_us)
        ask(port, LEASE_US);
    return throttle->renew_us;
}

void throttle_obey(struct port *port, const struct port_message *message)
{
    backpressure_obey(port, message->from.peer_id,
                      min_u64(wire_code_to_us(message->envelope.time_code), 2 * LEASE_US));
}
