/* Frames from slaves at a master's port: who may send them, and whether they are still wanted. */
#include "relay/exchange/masters.h"
#include "relay/exchange/mirror.h"
#include "relay/exchange/questions.h"

struct reply {
    struct port *port;
    const struct arrival *arrival;
    struct client *client; /* NULL when it is for anybody, or its master is gone */
    struct asked *asked;   /* NULL unless it answers a request that is remembered */
    struct frame frame;
    struct frame_facts facts;
};

static bool is_routed_to(const struct port *port, uint32_t address, uint16_t peer_id)
{
    const struct target *target = routes_find(&port->routes, address);
    return target && target->remote.peer_id == peer_id;
}

/* A slave that is asked by a broadcast address may answer under it; and under any address that is
 * nobody else's, where a route has made the broadcast address its own. */
static bool may_answer_broadcast(const struct reply *reply)
{
    const struct routes *routes = &reply->port->routes;
    const struct asked *asked = reply->asked;
    if (!asked || !asked->broadcast)
        return false;
    return reply->facts.address == asked->address ||
           (routes_named(routes, asked->address) && !routes_find(routes, reply->facts.address));
}

static bool is_from_rightful_peer(const struct reply *reply)
{
    uint16_t id = reply->arrival->from.peer_id;
    if (reply->facts.has_address)
        return is_routed_to(reply->port, reply->facts.address, id) || may_answer_broadcast(reply);
    if (reply->asked && reply->asked->has_address && !reply->asked->broadcast)
        return is_routed_to(reply->port, reply->asked->address, id);
    return routes_lead_to(&reply->port->routes, id);
}

static void reject_impostor(const struct reply *reply)
{
    uint16_t id = reply->arrival->from.peer_id;
    const char *name = reply->arrival->peer->config->name;
    if (reply->facts.has_address)
        port_complain(reply->port, DROP_WRONG_PEER, id, SAY_WRONG_PEER, name,
                      (unsigned)reply->facts.address);
    else
        port_drop(reply->port, DROP_WRONG_PEER, id, SAY_UNROUTED_PEER, name);
    refuse_arrival(reply->port->exchange, reply->port, reply->arrival, REFUSED_NOT_ROUTED);
}

/* `late-replies` may be set at either end: the one that departs from the protocol's rule wins. */
static bool drops_late(const struct reply *reply)
{
    bool own = reply->port->config->drop_late_replies;
    if (own != reply->port->protocol->drops_late_replies)
        return own;
    return reply->arrival->envelope.flags & FLAG_DROP_LATE;
}

/* Whether the master could take it for the answer to something else. */
static bool is_late(const struct reply *reply, const struct client *client)
{
    const struct envelope *envelope = &reply->arrival->envelope;
    const struct asked *asked = reply->asked;
    if (reply->port->protocol->pipelined)
        return !asked || !asked->open;
    if (!drops_late(reply))
        return false;
    if (envelope->type == MESSAGE_ANSWER)
        return !asked || asked->question != client->questions->question;
    const struct asked *awaited = questions_awaited(client);
    return awaited && !reply->facts.measurement &&
           (envelope->type == MESSAGE_REPORT || awaited->serial != envelope->serial ||
            awaited->target_key != reply->arrival->from.key);
}

/* With no address in it, a frame would pass for the answer of whoever is being asked. Only this
 * port's own `late-replies = pass` accepts that risk: a site's word for it is not enough. */
static bool would_usurp(const struct reply *reply, const struct client *client)
{
    const struct asked *awaited = questions_awaited(client);
    bool may_be_late = reply->asked && !reply->port->config->drop_late_replies;
    return !reply->facts.has_address && !may_be_late && awaited &&
           awaited->peer_id != reply->arrival->from.peer_id;
}

static void count_answer(const struct reply *reply, bool late)
{
    struct port *port = reply->port;
    struct asked *asked = reply->asked;
    if (!asked->answer_due)
        return;
    struct slave *slave = slaves_get(&port->slaves, asked->address);
    slave->hold_code = reply->arrival->envelope.time_code;
    slave_answered(slave, port->exchange->now_us - asked->sent_us, port->exchange->now_us);
    if (asked->open || asked->timed_out)
        slave_note_lateness(slave, late);
    asked->timed_out = false;
    if (asked->open) {
        slave->stats.answers += !late;
        reply->arrival->peer->stats.answers += !late;
    }
    questions_close(reply->client, asked);
}

/* A master that hangs up at its timeout takes its requests along, but the slave did answer. */
static void count_orphan(const struct reply *reply)
{
    struct slave *slave = slaves_get(&reply->port->slaves, reply->facts.address);
    slave->stats.peer_id = reply->arrival->from.peer_id;
    slave_note_lateness(slave, true);
    slave_heard(slave, reply->port->exchange->now_us);
}

static void write_reply(const struct reply *reply, struct client *client)
{
    struct label label = {
        .expires_us = reply->arrival->expires_us,
        .peer_id = reply->arrival->from.peer_id,
        .has_address = reply->facts.has_address || (reply->asked && reply->asked->has_address),
        .address = reply->facts.has_address || !reply->asked ? reply->facts.address
                                                             : reply->asked->address,
    };
    bool gives_way = reply->facts.measurement && !(reply->arrival->envelope.flags & FLAG_CAN_PAUSE);
    if (reply->arrival->envelope.type != MESSAGE_ANSWER)
        label.kind = gives_way ? PARCEL_MEASUREMENT : PARCEL_PLAIN;
    else if (drops_late(reply) && !reply->port->protocol->pipelined)
        label.kind = PARCEL_PERISHABLE;
    client_note_address(client, &reply->facts);
    output_send(client, reply->frame, &label);
}

static void offer(const struct reply *reply, struct client *client)
{
    uint16_t id = reply->arrival->from.peer_id;
    const char *name = reply->arrival->peer->config->name;
    bool late = is_late(reply, client);
    if (late)
        port_drop(reply->port, DROP_LATE_REPLY, id, SAY_LATE_REPLY, name);
    else if (would_usurp(reply, client))
        port_drop(reply->port, DROP_WRONG_PEER, id, SAY_UNROUTED_PEER, name);
    else
        write_reply(reply, client);
    if (reply->asked)
        count_answer(reply, late);
}

static void lack_master(const struct reply *reply)
{
    struct port *port = reply->port;
    const struct arrival *arrival = reply->arrival;
    const char *name = arrival->peer->config->name;
    if (!port->stats.up)
        port_drop(port, DROP_PORT_DOWN, arrival->from.peer_id, SAY_PORT_DOWN, name);
    else
        port_drop(port, DROP_NO_MASTER, arrival->from.peer_id, SAY_MASTER_GONE, name);
    if (arrival->envelope.type == MESSAGE_UNASKED && arrival->envelope.client)
        refuse_arrival(port->exchange, port, arrival, REFUSED_MASTER_GONE);
}

/* A report is for all who listen, and a stream whose master has left falls to the latest one. */
static void hand_out(const struct reply *reply)
{
    uint8_t type = reply->arrival->envelope.type;
    struct client *latest = TAILQ_FIRST(&reply->port->clients);
    if (reply->client)
        offer(reply, reply->client);
    else if (!latest || type == MESSAGE_ANSWER)
        lack_master(reply);
    else if (type == MESSAGE_UNASKED)
        offer(reply, latest);
    else
        for (struct client *client = latest; client; client = TAILQ_NEXT(client, entry))
            offer(reply, client);
}

void answers_take(struct port *port, const struct arrival *arrival)
{
    const struct envelope *envelope = &arrival->envelope;
    struct reply reply = {.port = port, .arrival = arrival};
    if (envelope->type != MESSAGE_REPORT)
        reply.client = port_tagged_client(port, envelope->client);
    if (reply.client && envelope->type == MESSAGE_ANSWER)
        reply.asked = questions_find(reply.client, &arrival->from, envelope->serial);
    reply.frame = port_unpack(port, arrival, reply.asked ? reply.asked->transaction : 0);
    if (!reply.frame.size)
        return;
    reply.facts = port_inspect(port, reply.frame, FROM_SLAVE);
    if (!is_from_rightful_peer(&reply)) {
        reject_impostor(&reply);
        return;
    }
    hand_out(&reply);
    if (envelope->type == MESSAGE_ANSWER && !reply.asked && reply.facts.has_address)
        count_orphan(&reply);
    if (envelope->type == MESSAGE_ANSWER && envelope->flags & FLAG_WATCHED)
        mirror_update(port, arrival, reply.frame, reply.asked ? reply.asked->sent_us : 0);
}
