#include "relay/management/remote/transport.h"

#include <event2/buffer.h>
#include <sodium.h>

enum {
    HEADER_SIZE = 3,
    FLOW_REQUESTS = EXCHANGE_MANAGEMENT_FLOW,
    FLOW_PROBES,
    FLOW_RECORDS, /* the first of SESSION_FLOWS, as is the next */
    FLOW_INPUT = FLOW_RECORDS + SESSION_FLOWS,
};

bool transport_is_backed_up(const struct management_context *context,
                            const struct peer_config *peer, uint16_t session)
{
    return link_is_backed_up(exchange_peer(context->exchange, peer),
                             FLOW_RECORDS + (uint32_t)session % SESSION_FLOWS);
}

static struct link_message envelope_of(const struct management_departure *departure)
{
    enum link_kind kind = departure->is_bulk     ? LINK_BACKGROUND
                          : departure->answer_us ? LINK_REQUEST
                                                 : LINK_PLAIN;
    uint32_t lane = (uint32_t)departure->session % SESSION_FLOWS;
    switch (departure->type) {
    case TYPE_PROBE:
        return (struct link_message){.kind = departure->to->via ? LINK_TRACE : LINK_PROBE,
                                     .flow = FLOW_PROBES};
    case TYPE_ECHO:
    case TYPE_HOP:
        return (struct link_message){.kind = LINK_PROBE, .flow = FLOW_PROBES};
    case TYPE_RECORDS:
        return (struct link_message){.kind = kind, .flow = FLOW_RECORDS + lane};
    case TYPE_INPUT:
        return (struct link_message){.kind = kind, .flow = FLOW_INPUT + lane};
    default:
        return (struct link_message){.kind = kind, .flow = FLOW_REQUESTS};
    }
}

bool transport_send(struct management_context *context,
                    const struct management_departure *departure, uint64_t now_us)
{
    struct link_message message = envelope_of(departure);
    size_t size = HEADER_SIZE + departure->head.size + departure->tail.size;
    struct evbuffer_iovec space; /* only borrowed: it is never committed */
    if (evbuffer_reserve_space(context->scratch, (ev_ssize_t)size, &space, 1) != 1)
        return false;
    struct wire_writer writer = {.bytes = space.iov_base, .capacity = size};
    wire_put(&writer, departure->type, 1);
    wire_put(&writer, departure->session, 2);
    wire_put_bytes(&writer, departure->head.bytes, departure->head.size);
    wire_put_bytes(&writer, departure->tail.bytes, departure->tail.size);

    message.bytes = writer.bytes;
    message.size = size;
    message.repeatable = !departure->is_command;
    message.firm = departure->is_command;
    message.hold_us = departure->answer_us;
    message.topic = departure->type;
    message.lifetime_us = departure->lifetime_us;
    if (departure->type == TYPE_PROBE) /* on a radio, keep silent for an echo of the same size */
        message.hold_us =
            (uint32_t)min_u64(context_air_us(context, departure->to, size) / 4, UINT32_MAX);
    bool sent = link_send(exchange_peer(context->exchange, departure->to), &message, now_us);
    sodium_memzero(writer.bytes, size); /* it may have been a key */
    context_wake_link(context);
    return sent;
}
