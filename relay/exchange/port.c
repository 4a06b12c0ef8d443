/* A port's life, and what its roles have in common. */
#include "relay/exchange/bus.h"
#include "relay/exchange/masters.h"
#include "relay/exchange/pipe.h"
#include "relay/exchange/throttle.h"

#include <stdlib.h>

enum {
    MAX_SLAVES_ON_BUS = 1024,
    MAX_SLAVES_ROUTED = 32768,
    BATCH_PAUSE_US = 20000, /* USB adapters deliver a frame in batches 16 ms apart */
    DEFAULT_REPLY_TIMEOUT_US = 1000000,
};

struct frame_context port_context(const struct port *port, enum frame_origin origin)
{
    const struct port_config *config = port->config;
    return (struct frame_context){.origin = origin,
                                  .max_frame = config->max_frame,
                                  .address_offset = config->address_offset,
                                  .address_format = config->address_format};
}

struct frame_facts port_inspect(const struct port *port, struct frame frame,
                                enum frame_origin origin)
{
    struct frame_context context = port_context(port, origin);
    return port->protocol->inspect(frame, &context);
}

enum frame_origin port_origin(const struct port *port)
{
    return port->config->wired_to == WIRED_TO_MASTER ? FROM_MASTER : FROM_SLAVE;
}

uint64_t port_reply_timeout_us(const struct port *port, const struct frame_facts *request)
{
    if (port->config->reply_timeout_us)
        return port->config->reply_timeout_us;
    return request->reply_timeout_us ? request->reply_timeout_us : DEFAULT_REPLY_TIMEOUT_US;
}

uint64_t port_burst_pause_us(const struct port *port)
{
    return max_u64(port->config->idle_us, BATCH_PAUSE_US);
}

uint64_t port_wire_us(const struct port *port, size_t size)
{
    return port->is_uart ? (uint64_t)size * serial_byte_us(&port->config->device.serial) : 0;
}

uint64_t port_clock_us(const struct port *port)
{
    return (port->paused ? port->paused_at_us : port->exchange->now_us) - port->paused_for_us;
}

void port_pause(struct port *port, bool paused)
{
    if (paused == port->paused)
        return;
    if (paused)
        port->paused_at_us = port->exchange->now_us;
    else
        port->paused_for_us += port->exchange->now_us - port->paused_at_us;
    port->paused = paused;
    port->exchange->io.pause_input(port->device, paused);
}

void port_hold(struct port *port, struct frame bytes, const struct label *label)
{
    if (port->held.cost > PORT_MAX_HELD ||
        !queue_add(&port->held, &port->exchange->pool, bytes, label))
        port_drop(port, DROP_QUEUE_FULL, 0, SAY_INPUT_FULL);
}

/* Input first and the line last, as each step can make work for the next. */
uint64_t port_run(struct port *port)
{
    uint64_t now_us = port->exchange->now_us, due_us = LINK_NEVER;
    struct client *client;
    if (!port->protocol->byte_pipe && (port->blocked_by || port->paused))
        port_feed_held(port);
    TAILQ_FOREACH (client, &port->clients, entry) {
        line_run(&client->line, now_us);
        due_us = min_u64(due_us, client_run_framer(client));
    }
    due_us = min_u64(due_us, port->role->run(port));
    TAILQ_FOREACH (client, &port->clients, entry) {
        due_us = min_u64(due_us, output_run(client));
        due_us = min_u64(due_us, line_run(&client->line, now_us));
    }
    if (port->throttled_until_us > now_us)
        due_us = min_u64(due_us, port->throttled_until_us);
    return min_u64(due_us, throttle_run(port));
}

static const struct role *role_of(const struct port_config *config)
{
    if (config->protocol->byte_pipe)
        return &pipe_role;
    return config->wired_to == WIRED_TO_MASTER ? &masters_role : &bus_role;
}

static bool configure_role(struct port *port)
{
    port_wake(port);
    return routes_configure(&port->routes, port->config, exchange_random(port->exchange)) &&
           port->role->configure(port);
}

struct port *port_new(struct exchange *exchange, const struct port_config *config)
{
    struct port *port = malloc(sizeof *port);
    if (!port)
        return NULL;
    *port = (struct port){
        .exchange = exchange,
        .config = config,
        .protocol = config->protocol,
        .flow = ++exchange->last_flow,
        .stats.debug = config->debug,
        .slaves.limit = config->wired_to == WIRED_TO_MASTER ? MAX_SLAVES_ROUTED : MAX_SLAVES_ON_BUS,
        .role = role_of(config),
        .last_tag = (uint16_t)exchange_random(exchange),
    };
    TAILQ_INIT(&port->clients);
    queue_init(&port->held);
    if (configure_role(port))
        port->device = exchange->io.open_port(exchange->io.user, port, config);
    if (port->device)
        return port;
    port_free(port);
    return NULL;
}

static bool same_wiring(const struct port_config *one, const struct port_config *other)
{
    return one->join_timeout_us == other->join_timeout_us && one->idle_us == other->idle_us &&
           one->gap_us == other->gap_us && one->gap_given == other->gap_given &&
           one->max_frame == other->max_frame && one->echo == other->echo &&
           one->power_up_us == other->power_up_us && one->address_offset == other->address_offset &&
           one->address_format == other->address_format;
}

bool port_reconfigure(struct port *port, const struct port_config *config)
{
    const struct port_config *old = port->config;
    port->config = config;
    port->stats.complaint[0] = '\0';
    if (config->debug != old->debug)
        port->stats.debug = config->debug;
    struct client *client = same_wiring(old, config) ? NULL : TAILQ_FIRST(&port->clients);
    for (; client; client = TAILQ_NEXT(client, entry)) {
        client_close_wiring(client);
        if (!client_open_wiring(client))
            return false;
    }
    return configure_role(port);
}

void port_free(struct port *port)
{
    if (!port)
        return;
    port_remove_clients(port);
    port->role->close(port);
    if (port->device)
        port->exchange->io.close_port(port->device);
    if (port->is_awake)
        LIST_REMOVE(port, awake_entry);
    queue_empty(&port->held, &port->exchange->pool);
    routes_free(&port->routes);
    slaves_free(&port->slaves);
    free(port);
}
