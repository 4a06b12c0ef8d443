/* Messages on their way to other ports, and refusals in both directions. */
#include "relay/exchange/port.h"

enum { STREAM_REFUSAL_PERIOD_US = 1000000, REFUSAL_LIFETIME_US = 3000000 };

void port_pack(struct port *port, struct envelope *envelope, struct frame frame,
               const struct frame_facts *facts)
{
    struct frame_context context = port_context(port, port_origin(port));
    context.transaction = facts->transaction;
    uint8_t *out = port->exchange->packed;
    struct packed_frame packed =
        protocol_pack(port->protocol, frame, &context, out, out + frame.size);
    envelope->body = packed.body;
    if (packed.stripped)
        envelope->flags |= FLAG_STRIPPED;
}

static void reject_malformed(struct port *port, const struct arrival *arrival)
{
    uint16_t id = arrival->from.peer_id;
    struct frame_problem problem = {FAULT_UNUSABLE, (uint32_t)arrival->envelope.body.size, 0};
    if (!port_drop_in_own_words(port, FAULT_UNUSABLE, problem))
        port_complain(port, FAULT_UNUSABLE, id, SAY_MALFORMED, peer_name(port, id),
                      port->protocol->name);
    refuse_arrival(port->exchange, port, arrival, REFUSED_MALFORMED);
}

struct frame port_unpack(struct port *port, const struct arrival *arrival, uint16_t transaction)
{
    bool from_master = port_origin(port) == FROM_SLAVE;
    struct frame_context context = port_context(port, from_master ? FROM_MASTER : FROM_SLAVE);
    context.transaction = transaction;
    struct packed_frame packed = {arrival->envelope.body, arrival->envelope.flags & FLAG_STRIPPED};
    uint8_t *out = port->exchange->rebuilt;
    size_t size = protocol_unpack(port->protocol, packed, &context, out, context.max_frame);
    if (size) {
        arrival->peer->stats.frames_in++;
        arrival->peer->stats.frame_bytes_in += size;
    } else {
        reject_malformed(port, arrival);
    }
    return (struct frame){out, size};
}

uint64_t port_lifetime_us(const struct port *port, const struct peer *peer, size_t size)
{
    const struct port_config *config = port->config;
    return config->expire_us + (config->expire_given ? 0 : link_air_allowance_us(peer->link, size));
}

static void enclose(struct exchange *exchange, const struct envelope *envelope,
                    struct link_message *message)
{
    message->prefix = exchange->header;
    message->prefix_size = envelope_write_header(envelope, exchange->header);
    message->bytes = envelope->body.bytes;
    message->size = envelope->body.size;
}

/* The peer that the message is ready for; NULL if a reload has removed it. */
static struct peer *prepare(struct port *port, const struct remote *to, struct envelope *envelope,
                            struct link_message *message)
{
    struct peer *peer = exchange_find_peer(port->exchange, to->peer_id);
    if (!peer)
        return NULL;
    envelope->family = port->protocol->family;
    memcpy(envelope->to, to->port, sizeof envelope->to);
    memcpy(envelope->from, port->config->name, sizeof envelope->from);
    enclose(port->exchange, envelope, message);
    message->topic = hash_mix(hash_mix(message->topic, to->key),
                              port->flow << 20 ^ (uint32_t)envelope->client << 4 ^ envelope->type);
    if (!message->lifetime_us)
        message->lifetime_us = port_lifetime_us(port, peer, message->prefix_size + message->size);
    return peer;
}

bool port_send(struct port *port, const struct remote *to, struct envelope *envelope,
               struct link_message message, size_t frame_size)
{
    bool holds_back = port->config->device.rts_cts;
    message.flow = port->flow;
    port->last_sent_to = to->peer_id;
    if (holds_back)
        envelope->flags |= FLAG_CAN_PAUSE;
    if (holds_back && message.kind == LINK_MEASUREMENT)
        message.kind = LINK_PLAIN;
    struct peer *peer = prepare(port, to, envelope, &message);
    if (!peer || !link_send(peer->link, &message, port->exchange->now_us))
        return false;
    peer->stats.frames_out += frame_size > 0;
    peer->stats.frame_bytes_out += frame_size;
    if (holds_back && link_is_backed_up(peer->link, port->flow))
        port->blocked_by = to->peer_id;
    return true;
}

void port_send_control(struct port *port, const struct remote *to, struct envelope *envelope)
{
    struct link_message message = {.kind = LINK_PLAIN, .flow = CONTROL_FLOW};
    struct peer *peer = prepare(port, to, envelope, &message);
    if (peer)
        link_send(peer->link, &message, port->exchange->now_us);
}

uint32_t refuse_arrival(struct exchange *exchange, const struct port *port,
                        const struct arrival *arrival, enum refusal_reason reason)
{
    const struct envelope *refused = &arrival->envelope;
    struct peer *peer = arrival->peer;
    peer->stats.refused++;
    if (refused->type != MESSAGE_REQUEST) {
        if (exchange->now_us < peer->refusal_due_us)
            return 0;
        peer->refusal_due_us = exchange->now_us + STREAM_REFUSAL_PERIOD_US;
    }
    struct envelope envelope = {
        .type = MESSAGE_REFUSAL,
        .family = port && reason != REFUSED_NOT_ALLOWED ? port->protocol->family : refused->family,
        .client = refused->client,
        .serial = refused->serial,
        .body = {&(uint8_t){(uint8_t)reason}, 1},
    };
    memcpy(envelope.to, refused->from, sizeof envelope.to);
    memcpy(envelope.from, refused->to, sizeof envelope.from);
    struct link_message message = {.flow = CONTROL_FLOW, .topic = arrival->from.key};
    enclose(exchange, &envelope, &message);
    message.lifetime_us =
        REFUSAL_LIFETIME_US + link_air_allowance_us(peer->link, message.prefix_size + message.size);
    link_send(peer->link, &message, exchange->now_us);
    return 0;
}

static void explain_refusal(struct port *port, const struct arrival *arrival, unsigned reason)
{
    uint16_t id = arrival->from.peer_id;
    const char *peer = arrival->peer->config->name, *far = arrival->from.port;
    switch (reason) {
    case REFUSED_NO_PORT:
        port_complain(port, DROP_REFUSED, id, SAY_FAR_NO_SUCH_PORT, peer, far);
        break;
    case REFUSED_NOT_ALLOWED:
        port_complain(port, DROP_REFUSED, id, SAY_FAR_NOT_ALLOWED, peer, far);
        break;
    case REFUSED_PROTOCOL:
        port_complain(port, DROP_MISMATCH, id, SAY_PROTOCOL_MISMATCH, peer, far,
                      family_name(arrival->envelope.family), port->protocol->name);
        break;
    case REFUSED_SIDE:
        port_complain(port, DROP_MISMATCH, id, SAY_SAME_SIDE, peer, far, side_name(port));
        break;
    case REFUSED_PORT_DOWN:
        port_complain(port, DROP_REFUSED, id, SAY_FAR_PORT_DOWN, peer, far);
        break;
    case REFUSED_MALFORMED:
        port_complain(port, DROP_REFUSED, id, SAY_FAR_MALFORMED, peer, far);
        break;
    case REFUSED_NOT_ROUTED:
        port_complain(port, DROP_REFUSED, id, SAY_FAR_NOT_ROUTED, peer, far);
        break;
    case REFUSED_BUSY:
    case REFUSED_NO_ANSWER:
    case REFUSED_MASTER_GONE:
        break;
    default:
        port_drop(port, DROP_REFUSED, id, SAY_FAR_REFUSED, peer, far, reason);
    }
}

/* Only a peer that this port could have sent to has anything to refuse. */
void port_hear_refusal(struct port *port, const struct arrival *arrival)
{
    const struct port_config *config = port->config;
    uint16_t id = arrival->from.peer_id;
    bool known = config->wired_to == WIRED_TO_MASTER
                     ? routes_lead_to(&port->routes, id)
                     : port_allows(port, id) || config->report_to.peer == arrival->peer->config;
    if (!known || !arrival->envelope.body.size)
        return;
    unsigned reason = arrival->envelope.body.bytes[0];
    explain_refusal(port, arrival, reason);
    port->role->refused(port, arrival, reason);
}
