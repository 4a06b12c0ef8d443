#include "relay/exchange/masters.h"

#include "link/wire.h"
#include "relay/exchange/mirror.h"
#include "relay/exchange/questions.h"

/* Requests. */

/* A frame from a master, with its envelope as far as all its targets share it. */
struct request {
    struct client *client;
    struct frame frame;
    struct frame_facts facts;
    struct envelope envelope;
    bool voids_mirror;
};

/* Rounds down, as the site may not wait longer than the master did. */
static uint8_t waited_code(uint64_t waited_us)
{
    uint8_t code = wire_us_to_code(waited_us);
    return (uint8_t)(code - (wire_code_to_us(code) > waited_us));
}

static struct asked *remember(struct request *request, const struct target *target,
                              uint64_t open_for_us)
{
    struct exchange *exchange = request->client->port->exchange;
    const struct frame_facts *facts = &request->facts;
    struct asked asked = {
        .sent_us = exchange->now_us,
        .give_up_us = exchange->now_us + open_for_us,
        .address = facts->address,
        .target_key = target->remote.key,
        .peer_id = target->remote.peer_id,
        .serial = target->serial,
        .transaction = facts->transaction,
        .answer_due = facts->answered,
        .has_address = facts->has_address,
        .broadcast = facts->broadcast,
    };
    struct asked *kept = questions_add(request->client, &asked);
    if (kept && request->client->port->protocol->refuse)
        kept->request = parcel_new(&exchange->pool, request->frame);
    return kept;
}

static void send_question(struct request *request, const struct target *target,
                          struct link_message message)
{
    struct client *client = request->client;
    struct port *port = client->port;
    struct peer *peer = exchange_find_peer(port->exchange, target->remote.peer_id);
    uint64_t timeout_us = port_reply_timeout_us(port, &request->facts);
    struct slave *slave = slaves_get(&port->slaves, request->facts.address);
    slave->stats.polls++;
    slave->stats.peer_id = target->remote.peer_id;
    peer->stats.polls++;
    message.kind = LINK_REQUEST;
    message.hold_us = clamp_u32(most(wire_code_to_us(slave->hold_code), LINK_ACK_HOLD_US));
    message.patience_us = clamp_u32(timeout_us);
    message.lifetime_us = port_lifetime_us(port, peer, request->frame.size);
    struct asked *asked =
        remember(request, target, message.lifetime_us + most(timeout_us, message.hold_us));
    if (!asked) {
        port_drop(port, DROP_QUEUE_FULL, 0, SAY_TOO_MANY_OPEN, MAX_ASKED);
        client_refuse(client, request->frame, REFUSAL_NO_ROUTE);
    } else if (!port_send(port, &target->remote, &request->envelope, message,
                          request->frame.size)) {
        questions_give_up(client, asked, REFUSAL_NO_ROUTE);
    }
}

static void send_request(struct request *request, struct target *target)
{
    struct port *port = request->client->port;
    const struct frame_facts *facts = &request->facts;
    struct link_message message = {.topic = hash_mix(facts->topic, facts->address)};
    request->envelope.serial = ++target->serial;
    request->envelope.time_code =
        waited_code(questions_waited_us(request->client, &target->remote));
    if (request->voids_mirror)
        mirror_void(port, facts, target);
    if (facts->answered) {
        send_question(request, target, message);
        return;
    }
    if (facts->pause_us)
        remember(request, target, facts->pause_us);
    port_send(port, &target->remote, &request->envelope, message, request->frame.size);
}

static void lack_route(const struct request *request)
{
    struct port *port = request->client->port;
    if (request->facts.has_address)
        port_drop(port, DROP_NO_ROUTE, 0, SAY_NO_ROUTE, (unsigned)request->facts.address);
    else
        port_drop(port, DROP_NO_ROUTE, 0, SAY_NO_ADDRESS);
    if (request->facts.answered)
        client_refuse(request->client, request->frame, REFUSAL_NO_ROUTE);
}

static void pack_request(struct request *request)
{
    struct port *port = request->client->port;
    request->envelope.type = MESSAGE_REQUEST;
    request->envelope.client = request->client->tag;
    if (request->facts.answered)
        request->envelope.flags |= FLAG_ANSWER_DUE;
    if (port->protocol->pipelined)
        request->envelope.flags |= FLAG_PIPELINED;
    port_pack(port, &request->envelope, request->frame, &request->facts);
}

static void broadcast(struct request *request)
{
    struct port *port = request->client->port;
    struct routes *routes = &port->routes;
    port_observe_read(port, request->frame, &request->facts, 0);
    size_t left = routes_cover(routes, request->facts.first_covered, request->facts.last_covered);
    if (!left)
        lack_route(request);
    pack_request(request);
    for (struct target *target = routes->targets; left; target++) {
        if (!target->covered)
            continue;
        target->covered = false;
        left--;
        send_request(request, target);
    }
}

static void unicast(struct request *request)
{
    struct port *port = request->client->port;
    const struct frame_facts *facts = &request->facts;
    struct target *target = facts->has_address ? routes_find(&port->routes, facts->address)
                                               : routes_without_address(&port->routes);
    port_observe_read(port, request->frame, facts, target ? target->remote.peer_id : 0);
    if (!target) {
        lack_route(request);
        return;
    }
    if (port->mirror) {
        enum mirror_verdict verdict =
            mirror_ask(request->client, request->frame, facts, target, &request->envelope);
        if (verdict == MIRROR_ANSWERED)
            return;
        request->voids_mirror = verdict == MIRROR_OTHER;
    }
    pack_request(request);
    send_request(request, target);
}

static void on_request(struct client *client, struct frame frame, const struct frame_facts *facts)
{
    struct port *port = client->port;
    struct request request = {client, frame, *facts, .voids_mirror = port->mirror != NULL};
    if (facts->has_address || facts->answered) /* else it only acknowledges a slave's frame */
        questions_hear(client, frame);
    client_address(client, &request.facts);
    if (facts->broadcast && !routes_named(&port->routes, facts->address)) {
        broadcast(&request);
        return;
    }
    request.facts.answered |= facts->broadcast;
    unicast(&request);
}

/* Frames from slaves. */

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

/* With no address in it, a frame would pass for the answer of whoever is being asked. */
static bool would_usurp(const struct reply *reply, const struct client *client)
{
    const struct asked *awaited = questions_awaited(client);
    return !reply->facts.has_address && !reply->asked && awaited &&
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
    if (asked->open) {
        slave->stats.late += late;
        slave->stats.recent_late = (uint16_t)(slave->stats.recent_late << 1 | late);
        slave->stats.answers += !late;
        reply->arrival->peer->stats.answers += !late;
    }
    questions_close(reply->client, asked);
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
    if (reply->arrival->envelope.type != MESSAGE_ANSWER)
        label.kind = reply->facts.measurement ? PARCEL_MEASUREMENT : PARCEL_PLAIN;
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

static void on_reply(struct port *port, const struct arrival *arrival)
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
    if (envelope->type == MESSAGE_ANSWER && envelope->flags & FLAG_WATCHED)
        mirror_update(port, arrival, reply.frame, reply.asked ? reply.asked->sent_us : 0);
}

static uint32_t deliver(struct port *port, const struct arrival *arrival)
{
    if (arrival->envelope.type == MESSAGE_CHANGE)
        mirror_change(port, arrival);
    else if (arrival->envelope.type == MESSAGE_ALIVE)
        mirror_alive(port, arrival);
    else
        on_reply(port, arrival);
    return 0;
}

static void refused(struct port *port, const struct arrival *arrival, unsigned reason)
{
    struct client *client = port_tagged_client(port, arrival->envelope.client);
    struct asked *asked =
        client ? questions_find(client, &arrival->from, arrival->envelope.serial) : NULL;
    bool reached = reason == REFUSED_NO_ANSWER || reason == REFUSED_BUSY;
    if (asked)
        questions_give_up(client, asked, reached ? REFUSAL_NO_ANSWER : REFUSAL_NO_ROUTE);
}

static uint64_t run(struct port *port)
{
    uint64_t due_us = LINK_NEVER;
    struct client *client;
    TAILQ_FOREACH (client, &port->clients, entry)
        due_us = least(due_us, questions_run(client));
    return due_us;
}

const struct role masters_role = {
    .configure = mirror_configure,
    .close = mirror_close,
    .frame = on_request,
    .deliver = deliver,
    .refused = refused,
    .run = run,
};
