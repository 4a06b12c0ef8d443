#include "relay/management/remote/internal.h"

#include <event2/buffer.h>

bool management_init(struct management *management, struct desk *desk, uint16_t first_session)
{
    *management =
        (struct management){.desk = desk, .scratch = evbuffer_new(), .last_session = first_session};
    return management->scratch != NULL;
}

void management_clear(struct management *management)
{
    for (size_t i = 0; i < MANAGEMENT_MAX_GUESTS; i++)
        guest_dismiss(&management->guests[i]);
    if (management->scratch)
        evbuffer_free(management->scratch);
}

const struct peer_config *management_peer(const struct management *management, const char *name)
{
    return config_find_peer(exchange_config(management->desk->exchange), name);
}

uint64_t management_air_us(const struct management *management, const struct peer_config *peer,
                           size_t size)
{
    return link_air_allowance_us(exchange_peer(management->desk->exchange, peer), size);
}

static uint32_t record_flow(uint16_t session)
{
    return FLOW_RECORDS + (uint32_t)session % RECORD_FLOWS;
}

bool management_is_backed_up(const struct management *management, const struct peer_config *peer,
                             uint16_t session)
{
    return link_is_backed_up(exchange_peer(management->desk->exchange, peer), record_flow(session));
}

static struct link_message envelope_of(const struct departure *departure)
{
    switch (departure->type) {
    case TYPE_PROBE:
        return (struct link_message){.kind = departure->to->via ? LINK_TRACE : LINK_PROBE,
                                     .flow = FLOW_PROBES};
    case TYPE_ECHO:
    case TYPE_HOP:
        return (struct link_message){.kind = LINK_PROBE, .flow = FLOW_PROBES};
    case TYPE_RECORDS:
        return (struct link_message){.kind = LINK_BACKGROUND,
                                     .flow = record_flow(departure->session)};
    default:
        return (struct link_message){.kind = LINK_PLAIN, .flow = FLOW_REQUESTS};
    }
}

bool management_send(struct management *management, const struct departure *departure,
                     uint64_t now_us)
{
    struct link_message message = envelope_of(departure);
    size_t size = 3 + departure->head.size + departure->tail.size;
    struct evbuffer_iovec space; /* only borrowed: it is never committed */
    if (evbuffer_reserve_space(management->scratch, (ev_ssize_t)size, &space, 1) != 1)
        return false;
    struct wire_writer writer = {.bytes = space.iov_base, .capacity = size};
    wire_put(&writer, departure->type, 1);
    wire_put(&writer, departure->session, 2);
    wire_put_bytes(&writer, departure->head.bytes, departure->head.size);
    wire_put_bytes(&writer, departure->tail.bytes, departure->tail.size);

    message.bytes = writer.bytes;
    message.size = size;
    message.topic = departure->type;
    message.lifetime_us = departure->lifetime_us;
    if (departure->type == TYPE_PROBE) /* on a radio, keep silent for an echo of the same size */
        message.hold_us =
            (uint32_t)min_u64(management_air_us(management, departure->to, size) / 4, UINT32_MAX);
    const struct desk *desk = management->desk;
    bool sent = link_send(exchange_peer(desk->exchange, departure->to), &message, now_us);
    desk->host.wake(desk->host.user);
    return sent;
}

static void dispatch(struct management *management, uint8_t type, struct arrival *arrival)
{
    switch (type) {
    case TYPE_PROBE:
        ping_answer(management, arrival);
        break;
    case TYPE_ECHO:
        ping_take_echo(management, arrival);
        break;
    case TYPE_HOP:
        ping_take_hop(management, arrival);
        break;
    case TYPE_REQUEST:
        guest_take_request(management, arrival);
        break;
    case TYPE_RECORDS:
        visit_take_records(management, arrival);
        break;
    case TYPE_RENEW:
        guest_take_renewal(management, arrival);
        break;
    case TYPE_CLOSE:
        guest_take_close(management, arrival);
        break;
    }
}

void management_receive(struct management *management, const struct peer_config *from,
                        const struct link_delivery *delivery, uint64_t now_us)
{
    struct arrival arrival = {
        .from = from, .rest = {.at = delivery->bytes, .left = delivery->size}, .now_us = now_us};
    uint8_t type = wire_get_u8(&arrival.rest);
    arrival.session = wire_get_u16(&arrival.rest);
    if (arrival.rest.failed || !from)
        return;
    if (!delivery->passing)
        dispatch(management, type, &arrival);
    else if (type == TYPE_PROBE)
        ping_answer_passing(management, &arrival);
}

uint64_t management_due(const struct management *management)
{
    uint64_t due_us = LINK_NEVER;
    const struct visit *visit;
    LIST_FOREACH (visit, &management->visits, among_visits)
        due_us = min_u64(due_us, visit_due(visit));
    for (size_t i = 0; i < MANAGEMENT_MAX_GUESTS; i++)
        if (management->guests[i])
            due_us = min_u64(due_us, guest_due(management->guests[i]));
    return due_us;
}

void management_run(struct management *management, uint64_t now_us)
{
    struct visit *visit;
    LIST_FOREACH (visit, &management->visits, among_visits)
        if (visit_due(visit) <= now_us)
            visit_run(management, visit, now_us);
    for (size_t i = 0; i < MANAGEMENT_MAX_GUESTS; i++)
        if (management->guests[i])
            guest_run(management, &management->guests[i], now_us);
}
