#include "relay/exchange/dispatch.h"

#include "relay/exchange/port/send.h"
#include "relay/exchange/port/throttle.h"

enum dispatch_side { FOR_BUS = 1, FOR_MASTER, FOR_PIPE };

/* Who can take each type. Refusals and pauses are for any port. */
static const enum dispatch_side sides[MESSAGE_TYPE_END] = {
    [MESSAGE_REQUEST] = FOR_BUS,    [MESSAGE_UNSUBSCRIBE] = FOR_BUS, [MESSAGE_ANSWER] = FOR_MASTER,
    [MESSAGE_UNASKED] = FOR_MASTER, [MESSAGE_REPORT] = FOR_MASTER,   [MESSAGE_CHANGE] = FOR_MASTER,
    [MESSAGE_ALIVE] = FOR_MASTER,   [MESSAGE_PART] = FOR_MASTER,     [MESSAGE_BYTES] = FOR_PIPE,
    [MESSAGE_CREDIT] = FOR_PIPE,    [MESSAGE_CONTROL] = FOR_PIPE,
};

static const char *family_name(uint8_t family)
{
    const struct protocol *protocol = protocol_of_family(family);
    return protocol ? protocol->name : "an unknown protocol";
}

/* The two disagreements that both ends put into the same words. */
static void note_mismatch(struct port *port, const struct port_message *message, unsigned reason)
{
    const char *peer = message->peer->config->name, *far = message->from.port;
    if (reason == REFUSED_PROTOCOL)
        PORT_MISMATCH(port, DROP_MISMATCH, message->peer, SAY_PROTOCOL_MISMATCH, peer, far,
                      family_name(message->envelope.family), port->protocol->name);
    else
        PORT_MISMATCH(port, DROP_MISMATCH, message->peer, SAY_SAME_SIDE, peer, far,
                      port->config->wired_to == WIRED_TO_MASTER ? "master" : "slave");
}

static void explain_refusal(struct port *port, const struct port_message *message, unsigned reason)
{
    struct hub_peer *peer = message->peer;
    const char *name = peer->config->name, *far = message->from.port;
    switch (reason) {
    case REFUSED_NO_PORT:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_NO_SUCH_PORT, name, far);
        break;
    case REFUSED_NOT_ALLOWED:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_NOT_ALLOWED, name, far);
        break;
    case REFUSED_PROTOCOL:
    case REFUSED_SIDE:
        note_mismatch(port, message, reason);
        break;
    case REFUSED_PORT_DOWN:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_PORT_DOWN, name, far);
        break;
    case REFUSED_MALFORMED:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_MALFORMED, name, far);
        break;
    case REFUSED_NOT_ROUTED:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_NOT_ROUTED, name, far);
        break;
    case REFUSED_UNKNOWN:
        PORT_MISMATCH(port, DROP_REFUSED, peer, SAY_FAR_UNKNOWN, name, far);
        break;
    case REFUSED_LENT: /* the site has raised that fault itself */
        port_drop(port, DROP_REFUSED, peer->config->id, SAY_FAR_LENT, name, far);
        break;
    case REFUSED_BUSY:
    case REFUSED_NO_ANSWER:
    case REFUSED_MASTER_GONE:
        break;
    default:
        port_drop(port, DROP_REFUSED, peer->config->id, SAY_FAR_REFUSED, name, far, reason);
    }
}

static void take_refusal(struct port *port, const struct port_message *message)
{
    if (!message->envelope.body.size || !port->role->sends_to(port, message->from.peer_id))
        return;
    unsigned reason = message->envelope.body.bytes[0];
    explain_refusal(port, message, reason);
    port->role->refused(port, message, reason);
}

/* Why the port cannot take this message, after saying so; or 0. */
static enum refusal_reason object(struct port *port, const struct port_message *message)
{
    const struct envelope *envelope = &message->envelope;
    uint16_t id = message->from.peer_id;
    if (!port_allows(port, id)) {
        PORT_MISMATCH(port, DROP_NOT_ALLOWED, message->peer, SAY_NOT_ALLOWED,
                      message->peer->config->name, envelope->from);
        return REFUSED_NOT_ALLOWED;
    }
    if (envelope->is_too_new) {
        PORT_MISMATCH(port, DROP_MISMATCH, message->peer, SAY_UNKNOWN_MESSAGE);
        return REFUSED_UNKNOWN;
    }
    enum dispatch_side side = sides[envelope->type];
    enum refusal_reason reason = 0;
    if (envelope->family != port->protocol->family ||
        port->protocol->byte_pipe != (side == FOR_PIPE))
        reason = REFUSED_PROTOCOL;
    else if (side == (port->config->wired_to == WIRED_TO_MASTER ? FOR_BUS : FOR_MASTER))
        reason = REFUSED_SIDE;
    if (reason) {
        note_mismatch(port, message, reason);
    } else if (port->console && envelope->type != MESSAGE_UNSUBSCRIBE &&
               envelope->type != MESSAGE_CREDIT) {
        PORT_DROP_FROM(port, DROP_PORT_DOWN, id, SAY_LENT_DROP);
        reason = send_reason_unavailable(port, id);
    }
    return reason;
}

static uint32_t give_to_port(struct port *port, const struct port_message *message)
{
    port_wake(port);
    if (message->envelope.type == MESSAGE_REFUSAL) {
        take_refusal(port, message);
        return 0;
    }
    if (message->envelope.type == MESSAGE_PAUSE) {
        throttle_obey(port, message);
        return 0;
    }
    enum refusal_reason reason = object(port, message);
    if (reason) {
        send_refusal(port->hub, port, message, reason);
        return 0;
    }
    uint32_t hold_us = port->role->deliver(port, message);
    throttle_consider(port, message);
    return hold_us;
}

uint32_t dispatch_message(struct hub *hub, const struct inventory *inventory,
                          const struct link_delivery *delivery)
{
    struct port_message message = {link_peer_user(delivery->from),
                                   .expires_us = delivery->expires_us};
    const struct envelope *envelope = &message.envelope;
    const struct peer_config *sender = message.peer->config;
    struct relay_event detail = {.kind = &event_detail, .peer = sender};
    if (delivery->size && delivery->bytes[0] >= EXCHANGE_FIRST_MANAGEMENT_TYPE)
        return hub->observer.management
                   ? hub->observer.management(hub->observer.user, sender, delivery, hub->now_us)
                   : 0;
    if (delivery->passing)
        return 0;
    if (!envelope_read(&message.envelope, delivery->bytes, delivery->size)) {
        hub_raise(hub, detail, SAY_BAD_ENVELOPE);
        return 0;
    }
    message.from = remote_make(sender->id, envelope->from);
    struct port *port = inventory_find_port(inventory, envelope->to);
    if (port)
        return give_to_port(port, &message);
    if (envelope->type != MESSAGE_REFUSAL && envelope->type != MESSAGE_PAUSE) {
        hub_mismatch(hub, message.peer, 0, detail, SAY_NO_SUCH_PORT, sender->name, envelope->from,
                     envelope->to);
        send_refusal(hub, NULL, &message, REFUSED_NO_PORT);
    }
    return 0;
}
