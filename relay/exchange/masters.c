#include "relay/exchange/masters.h"

#include "link/base/wire.h"
#include "relay/exchange/mirror.h"
#include "relay/exchange/questions.h"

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
    message.hold_us = clamp_u32(max_u64(wire_code_to_us(slave->hold_code), LINK_ACK_HOLD_US));
    message.patience_us = clamp_u32(timeout_us);
    message.lifetime_us = port_lifetime_us(port, peer, request->frame.size);
    struct asked *asked =
        remember(request, target, message.lifetime_us + max_u64(timeout_us, message.hold_us));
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
    const struct frame_facts *facts = &request->facts;
    /* No slave has the broadcast address itself, so it gives `*` nothing to cover. */
    size_t left =
        routes_cover(routes, facts->first_covered + (facts->first_covered == facts->address),
                     facts->last_covered - (facts->last_covered == facts->address));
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

/* From the link. */

static uint32_t deliver(struct port *port, const struct arrival *arrival)
{
    if (arrival->envelope.type == MESSAGE_CHANGE)
        mirror_change(port, arrival);
    else if (arrival->envelope.type == MESSAGE_ALIVE)
        mirror_alive(port, arrival);
    else
        answers_take(port, arrival);
    return 0;
}

static void refused(struct port *port, const struct arrival *arrival, unsigned reason)
{
    struct client *client = port_tagged_client(port, arrival->envelope.client);
    struct asked *asked =
        client ? questions_find(client, &arrival->from, arrival->envelope.serial) : NULL;
    bool reached = reason == REFUSED_NO_ANSWER || reason == REFUSED_BUSY;
    if (!asked)
        return;
    questions_give_up(client, asked, reached ? REFUSAL_NO_ANSWER : REFUSAL_NO_ROUTE);
    if (asked->answer_due)
        slaves_get(&port->slaves, asked->address)->stats.refused = !reached;
}

static uint64_t run(struct port *port)
{
    uint64_t due_us = LINK_NEVER;
    struct client *client;
    TAILQ_FOREACH (client, &port->clients, entry)
        due_us = min_u64(due_us, questions_run(client));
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
