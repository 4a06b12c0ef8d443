/* The entry points, each of which sets the time and calls the module whose business it is. */
#include "relay/exchange/dispatch.h"
#include "relay/exchange/lending.h"
#include "relay/exchange/master/master.h"
#include "relay/exchange/peer_events.h"
#include "relay/exchange/port/client.h"
#include "relay/exchange/port/input.h"
#include "relay/exchange/port/lifecycle.h"
#include "relay/exchange/port/output.h"
#include "relay/exchange/port/slaves.h"
#include "relay/exchange/stats.h"

#include <stdlib.h>

struct exchange {
    struct inventory *inventory;
    struct hub hub;
};

/* The link's hooks. */

static void on_random(void *user, uint8_t *bytes, size_t size)
{
    const struct exchange *exchange = user;
    exchange->hub.io.random(exchange->hub.io.user, bytes, size);
}

static uint32_t on_deliver(void *user, const struct link_delivery *delivery, uint64_t now_us)
{
    struct exchange *exchange = user;
    exchange->hub.now_us = now_us;
    return dispatch_message(&exchange->hub, exchange->inventory, delivery);
}

static void on_event(void *user, const struct link_event *event, uint64_t now_us)
{
    struct exchange *exchange = user;
    exchange->hub.now_us = now_us;
    peer_events_take(&exchange->hub, exchange->inventory, event);
}

/* The exchange as a whole. */

struct exchange *exchange_new(const struct exchange_io *io,
                              const struct exchange_observer *observer)
{
    struct exchange *exchange = calloc(1, sizeof *exchange);
    if (!exchange)
        return NULL;
    hub_init(&exchange->hub, io, observer);
    struct link_hooks hooks = {
        .user = exchange, .random = on_random, .deliver = on_deliver, .event = on_event};
    exchange->inventory = inventory_new(&exchange->hub, &hooks);
    if (exchange->inventory)
        return exchange;
    free(exchange);
    return NULL;
}

void exchange_free(struct exchange *exchange)
{
    if (!exchange)
        return;
    exchange->hub.observer.events = (struct event_sink){0}; /* stopping ends no fault */
    inventory_free(exchange->inventory);
    pool_empty(&exchange->hub.pool);
    free(exchange);
}

bool exchange_configure(struct exchange *exchange, const struct config *config, uint64_t now_us)
{
    exchange->hub.now_us = now_us;
    return inventory_configure(exchange->inventory, config);
}

uint64_t exchange_run(struct exchange *exchange, uint64_t now_us)
{
    struct hub *hub = &exchange->hub;
    uint64_t due_us = LINK_NEVER;
    hub->now_us = now_us;
    if (hub->node) /* a frame that has just been read leaves before the ports' housekeeping */
        link_run(hub->node, now_us);
    for (bool again = hub->node != NULL; again;) {
        hub->stirred = false;
        due_us = port_run_all(hub);
        due_us = min_u64(due_us, link_run(hub->node, now_us));
        /* Only now, with the frames on their way, does the observer get its turn. It may send. */
        again = hub_flush_taps(hub) || hub->stirred;
    }
    return due_us;
}

const struct config *exchange_config(const struct exchange *exchange)
{
    return inventory_config(exchange->inventory);
}

struct port *exchange_port(const struct exchange *exchange, const struct port_config *config)
{
    return inventory_port(exchange->inventory, config);
}

struct link_peer *exchange_peer(const struct exchange *exchange, const struct peer_config *config)
{
    return inventory_peer(exchange->inventory, config)->link;
}

struct link_medium *exchange_medium(const struct exchange *exchange,
                                    const struct link_config *config)
{
    return inventory_medium(exchange->inventory, config);
}

/* What devices report. */

void exchange_port_up(struct port *port, bool is_uart, uint64_t now_us)
{
    port_enter(port, now_us);
    port_set_up(port, is_uart);
}

void exchange_port_down(struct port *port, uint64_t now_us)
{
    port_enter(port, now_us);
    port_set_down(port);
}

void exchange_receive(struct port *port, const struct port_input *input, uint64_t now_us)
{
    port_enter(port, now_us);
    struct port_client *client = client_greet(port, input->client);
    if (client)
        input_receive(client, input);
}

void exchange_line_control(struct port *port, struct line_control control, uint64_t now_us)
{
    port_enter(port, now_us);
    if (output_is_valid_control(control) && !lending_take_control(port, control) &&
        port->role->control)
        port->role->control(port, control);
}

void exchange_client_joined(struct port *port, client_id client, uint64_t now_us)
{
    port_enter(port, now_us);
    client_greet(port, client);
}

void exchange_client_left(struct port *port, client_id client, uint64_t now_us)
{
    port_enter(port, now_us);
    port_lose_client(port, client);
}

void exchange_set_debug(struct port *port, unsigned level)
{
    port->stats.debug = level;
}

/* Counters. */

const char *port_drop_name(unsigned drop)
{
    static const char *const names[PORT_DROP_COUNT] = {
        [DROP_NO_ROUTE] = "no_route",
        [DROP_NO_MASTER] = "no_master",
        [DROP_LATE_REPLY] = "late_reply",
        [DROP_EXPIRED] = "expired",
        [DROP_QUEUE_FULL] = "queue_full",
        [DROP_OUTRUN] = "outrun",
        [DROP_PEER_RESTARTED] = "peer_restarted",
        [DROP_PORT_DOWN] = "port_down",
        [DROP_WRITE_FAILED] = "write_failed",
        [DROP_NOT_ALLOWED] = "not_allowed",
        [DROP_WRONG_PEER] = "wrong_peer",
        [DROP_MISMATCH] = "mismatch",
        [DROP_REFUSED] = "refused",
    };
    assert(drop < PORT_DROP_COUNT);
    return drop < FAULT_COUNT ? frame_fault_name((enum frame_fault)drop) : names[drop];
}

const struct port_stats *exchange_port_stats(const struct port *port)
{
    return &port->stats;
}

const struct peer_stats *exchange_peer_stats(const struct exchange *exchange,
                                             const struct peer_config *config)
{
    return &inventory_peer(exchange->inventory, config)->stats;
}

const struct peer_config *exchange_peer_with_id(const struct exchange *exchange, uint16_t id)
{
    return hub_peer_config(&exchange->hub, id);
}

const struct slave_stats *exchange_slave_stats(const struct port *port, size_t index)
{
    const struct slave *slave = slaves_at(port->slaves, index);
    return slave ? &slave->stats : NULL;
}

bool exchange_next_mirrored(const struct port *port, size_t *cursor, struct mirror_stats *stats,
                            uint64_t now_us)
{
    return master_next_mirrored(port, cursor, stats, now_us);
}
