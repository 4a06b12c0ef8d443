#include "relay/exchange/throttle.h"

#include "link/base/wire.h"
#include "relay/exchange/bus.h"

enum {
    LEASE_US = 1000000,
    MOST_COST = 8192, /* of what waits for the line, before the sender is paused */
    LEAST_COST = 1024,
    MOST_WIRE_US = 500000,
};

static size_t backlog_cost(const struct port *port)
{
    size_t cost = port->bus ? port->bus->waiting_cost : 0;
    const struct client *client;
    TAILQ_FOREACH (client, &port->clients, entry)
        cost += client->output.cost;
    return cost;
}

/* Little enough that what waits, and what is still on its way, is written before it expires. */
static uint64_t tolerated_cost(const struct port *port)
{
    uint64_t byte_us = port_wire_us(port, 1);
    return byte_us ? max_u64(min_u64(MOST_WIRE_US / byte_us, MOST_COST), LEAST_COST) : MOST_COST;
}

static void ask(struct port *port, uint64_t pause_us)
{
    struct envelope envelope = {.type = MESSAGE_PAUSE, .time_code = wire_us_to_code(pause_us)};
    port_send_control(port, &port->throttled, &envelope);
    port->throttle_renew_us = port->exchange->now_us + LEASE_US / 4;
}

void throttle_consider(struct port *port, const struct arrival *arrival)
{
    if (!(arrival->envelope.flags & FLAG_CAN_PAUSE) || port->protocol->byte_pipe ||
        remote_equal(&port->throttled, &arrival->from) ||
        backlog_cost(port) <= tolerated_cost(port))
        return;
    port->throttled = arrival->from;
    ask(port, LEASE_US);
}

uint64_t throttle_run(struct port *port)
{
    if (!port->throttled.peer_id)
        return LINK_NEVER;
    if (backlog_cost(port) <= tolerated_cost(port) / 2) {
        ask(port, 0);
        port->throttled = (struct remote){0};
        return LINK_NEVER;
    }
    if (port->throttle_renew_us <= port->exchange->now_us)
        ask(port, LEASE_US);
    return port->throttle_renew_us;
}

/* A master that serves several sites is not paused, or any one of them could silence it. */
void throttle_obey(struct port *port, const struct arrival *arrival)
{
    if (!port->config->device.rts_cts || port->protocol->byte_pipe ||
        port->routes.target_count > 1 || arrival->from.peer_id != port->last_sent_to)
        return;
    uint64_t pause_us = min_u64(wire_code_to_us(arrival->envelope.time_code), 2 * LEASE_US);
    port->throttled_until_us = port->exchange->now_us + pause_us;
    port->blocked_by = arrival->from.peer_id;
}
