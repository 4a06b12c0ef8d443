/* The run loop, and what arrives from the link. */
#include "relay/exchange/throttle.h"

#include <stdlib.h>

struct peer *exchange_find_peer(const struct exchange *exchange, uint16_t id)
{
    struct link_peer *link = id ? link_find_peer(exchange->node, id) : NULL;
    return link ? link_peer_user(link) : NULL;
}

uint32_t exchange_random(struct exchange *exchange)
{
    uint8_t bytes[4];
    exchange->io.random(exchange->io.user, bytes, sizeof bytes);
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static int compare_ids(const void *id, const void *allowed)
{
    return *(const uint16_t *)id - (*(const struct peer_config *const *)allowed)->id;
}

bool port_allows(const struct port *port, uint16_t peer_id)
{
    const struct port_config *config = port->config;
    return !config->allowed_count || bsearch(&peer_id, config->allowed, config->allowed_count,
                                             sizeof(const struct peer_config *), compare_ids);
}

static bool comes_from_own_side(const struct port *port, uint8_t type)
{
    bool from_master = type == MESSAGE_REQUEST || type == MESSAGE_UNWATCH;
    return type < MESSAGE_BYTES && from_master == (port->config->wired_to == WIRED_TO_MASTER);
}

/* Why the port cannot take this message, after saying so; or 0. */
static enum refusal_reason objection(struct port *port, const struct arrival *arrival)
{
    const struct envelope *envelope = &arrival->envelope;
    const char *sender = arrival->peer->config->name;
    uint16_t id = arrival->from.peer_id;
    if (!port_allows(port, id)) {
        port_complain(port, DROP_NOT_ALLOWED, id, SAY_NOT_ALLOWED, sender, envelope->from);
        return REFUSED_NOT_ALLOWED;
    }
    if (envelope->family != port->protocol->family ||
        port->protocol->byte_pipe != (envelope->type >= MESSAGE_BYTES)) {
        port_complain(port, DROP_MISMATCH, id, SAY_PROTOCOL_MISMATCH, sender, envelope->from,
                      family_name(envelope->family), port->protocol->name);
        return REFUSED_PROTOCOL;
    }
    if (comes_from_own_side(port, envelope->type)) {
        port_complain(port, DROP_MISMATCH, id, SAY_SAME_SIDE, sender, envelope->from,
                      side_name(port));
        return REFUSED_SIDE;
    }
    return 0;
}

static uint32_t dispatch(struct exchange *exchange, const struct arrival *arrival)
{
    const struct envelope *envelope = &arrival->envelope;
    struct port *port = exchange_find_port(exchange, envelope->to);
    if (port)
        port_wake(port);
    if (port && envelope->type == MESSAGE_REFUSAL)
        port_hear_refusal(port, arrival);
    if (port && envelope->type == MESSAGE_PAUSE)
        throttle_obey(port, arrival);
    if (envelope->type == MESSAGE_REFUSAL || envelope->type == MESSAGE_PAUSE)
        return 0;
    if (!port) {
        const char *sender = arrival->peer->config->name;
        exchange_say(exchange, NOTICE_PROBLEM, sender, arrival->peer, SAY_NO_SUCH_PORT, sender,
                     envelope->from, envelope->to);
        return refuse_arrival(exchange, NULL, arrival, REFUSED_NO_PORT);
    }
    enum refusal_reason reason = objection(port, arrival);
    if (reason)
        return refuse_arrival(exchange, port, arrival, reason);
    uint32_t hold_us = port->role->deliver(port, arrival);
    throttle_consider(port, arrival);
    return hold_us;
}

static uint32_t on_deliver(void *user, const struct link_delivery *delivery, uint64_t now_us)
{
    struct exchange *exchange = user;
    const struct exchange_observer *observer = &exchange->observer;
    struct arrival arrival = {link_peer_user(delivery->from), .expires_us = delivery->expires_us};
    const struct peer_config *sender = arrival.peer->config;
    uint8_t type = delivery->size ? delivery->bytes[0] : 0;
    exchange->now_us = now_us;
    if (type >= EXCHANGE_FIRST_MANAGEMENT_TYPE && observer->management)
        return observer->management(observer->user, sender, delivery, now_us);
    if (!type || type >= MESSAGE_TYPE_END || delivery->passing)
        return 0;
    if (!envelope_read(&arrival.envelope, delivery->bytes, delivery->size)) {
        exchange_say(exchange, NOTICE_PROBLEM, sender->name, arrival.peer, SAY_BAD_ENVELOPE);
        return 0;
    }
    arrival.from = remote_make(sender->id, arrival.envelope.from);
    return dispatch(exchange, &arrival);
}

static void count_lost_message(struct port *port, uint16_t peer_id, enum link_drop drop)
{
    const char *name = peer_name(port, peer_id);
    if (drop == LINK_DROP_QUEUE_FULL)
        port_drop(port, DROP_QUEUE_FULL, peer_id, SAY_LINK_FULL, name);
    else if (drop == LINK_DROP_OUTRUN)
        port_drop(port, DROP_OUTRUN, peer_id, SAY_LINK_OUTRUN, name);
    else if (drop == LINK_DROP_RESTART)
        port_drop(port, DROP_PEER_RESTARTED, peer_id, SAY_LOST_IN_RESTART, name);
    else
        port_drop(port, DROP_EXPIRED, peer_id, SAY_EXPIRED_ON_LINK, name);
}

static void tell_ports(struct exchange *exchange, uint16_t peer_id, const struct link_event *event)
{
    for (size_t i = 0; i < exchange->port_count; i++) {
        struct port *port = exchange->ports_by_name[i];
        if (event->kind == LINK_DROPPED && port->flow != event->flow)
            continue;
        if (event->kind == LINK_DROPPED)
            count_lost_message(port, peer_id, event->drop);
        if (port->role->link_event)
            port->role->link_event(port, peer_id, event->kind);
        port_wake(port);
    }
}

/* One return can raise two events: that it has restarted, and that it is up. */
static void note_return(struct peer_stats *stats, uint64_t now_us)
{
    if (now_us == stats->returned_us)
        return;
    bool is_quick = stats->returned_us && now_us - stats->returned_us < PEER_STEADY_US;
    stats->quick_returns = is_quick ? stats->quick_returns + 1 : 0;
    stats->returned_us = now_us;
}

static void on_event(void *user, const struct link_event *event, uint64_t now_us)
{
    struct exchange *exchange = user;
    struct peer *peer = event->peer ? link_peer_user(event->peer) : NULL;
    exchange->now_us = now_us;
    exchange_explain_event(exchange, event);
    if (!peer)
        return;
    if (event->kind == LINK_PEER_MOVED && exchange->observer.peer_moved)
        exchange->observer.peer_moved(exchange->observer.user, peer->config);
    bool has_returned = event->kind == LINK_PEER_UP || event->kind == LINK_PEER_RESTARTED;
    if (has_returned)
        note_return(&peer->stats, now_us);
    if (has_returned || (event->kind == LINK_DROPPED && event->outgoing))
        tell_ports(exchange, peer->config->id, event);
}

static void on_transmit(void *user, const struct link_address *to, const uint8_t *bytes,
                        size_t size)
{
    const struct medium *medium = user;
    medium->exchange->io.transmit(medium->transport, to, bytes, size);
}

static void on_random(void *user, uint8_t *bytes, size_t size)
{
    const struct exchange *exchange = user;
    exchange->io.random(exchange->io.user, bytes, size);
}

struct link_hooks exchange_link_hooks(struct exchange *exchange)
{
    return (struct link_hooks){exchange, on_random, on_transmit, on_deliver, on_event};
}

void port_wake(struct port *port)
{
    if (!port->is_awake)
        LIST_INSERT_HEAD(&port->exchange->awake, port, awake_entry);
    port->is_awake = port->exchange->stirred = true;
    port->due_us = 0;
}

/* A port that waits for room in the link has no deadline, so it is asked every time. */
static uint64_t run_ports(struct exchange *exchange)
{
    uint64_t due_us = LINK_NEVER;
    for (struct port *port = LIST_FIRST(&exchange->awake), *next; port; port = next) {
        if (port->due_us <= exchange->now_us || port->paused) {
            port->due_us = LINK_NEVER;
            uint64_t port_due_us = port_run(port);
            port->due_us = min_u64(port->due_us, port_due_us);
        }
        due_us = min_u64(due_us, port->due_us);
        next = LIST_NEXT(port, awake_entry);
        if (port->due_us == LINK_NEVER && !port->paused) {
            LIST_REMOVE(port, awake_entry);
            port->is_awake = false;
        }
    }
    return due_us;
}

uint64_t exchange_run(struct exchange *exchange, uint64_t now_us)
{
    uint64_t due_us = LINK_NEVER;
    exchange->now_us = now_us;
    if (exchange->node) /* a frame that has just been read leaves before the ports' housekeeping */
        link_run(exchange->node, now_us);
    for (bool again = exchange->node != NULL; again;) {
        exchange->stirred = false;
        due_us = run_ports(exchange);
        due_us = min_u64(due_us, link_run(exchange->node, now_us));
        /* Only now, with the frames on their way, does the observer get its turn. It may send. */
        again = exchange_flush_sightings(exchange) || exchange->stirred;
    }
    return due_us;
}
