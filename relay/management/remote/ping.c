#include "relay/management/remote/ping.h"

#include "relay/exchange/stats.h"

#include <sodium.h>
#include <stdlib.h>

enum { SPARE_US = 1000000, UNKNOWN_RTT_US = 1000000, REPEATED_WAIT_FACTOR = 2, SEQUENCE_SIZE = 2 };

static uint64_t wait_us_for(const struct management_context *context,
                            const struct peer_config *peer, size_t size)
{
    uint64_t rtt_us = context_peer_status(context, peer).rtt_us;
    uint64_t wait_us =
        SPARE_US + 2 * (rtt_us ? rtt_us : UNKNOWN_RTT_US) + context_air_us(context, peer, size);
    return peer->via ? REPEATED_WAIT_FACTOR * wait_us : wait_us;
}

static bool send_probe(struct management_context *context, const struct peer_config *peer,
                       uint16_t session, const struct management_request *request, uint64_t wait_us,
                       uint64_t now_us)
{
    size_t size = SEQUENCE_SIZE + (size_t)sub_saturating(request->size, PING_MIN_SIZE);
    uint8_t *body = malloc(size);
    if (!body)
        return false;
    randombytes_buf(body, size); /* anything regular would be compressed away */
    wire_put(&(struct wire_writer){.bytes = body, .capacity = size}, request->sequence,
             SEQUENCE_SIZE);
    struct management_departure departure = {.to = peer,
                                             .type = TYPE_PROBE,
                                             .session = session,
                                             .head = {body, size},
                                             .lifetime_us = wait_us};
    transport_send(context, &departure, now_us); /* a full queue is loss like any other */
    free(body);
    return true;
}

void ping_send(struct client_sessions *all, struct client_session *session,
               const struct management_request *request, struct record_queue *records,
               uint64_t now_us)
{
    struct management_context *context = all->context;
    const struct peer_config *peer = context_need_peer(context, request->peer, records);
    if (!peer)
        return;
    if (!session->records)
        client_session_open(all, session, peer, VERB_PING, records);
    uint64_t wait_us = request->timeout_ms ? MILLISECONDS(request->timeout_ms)
                                           : wait_us_for(context, peer, request->size);
    if (send_probe(context, peer, session->number, request, wait_us, now_us))
        record_queue_offer(
            records, &(struct management_record){.type = RECORD_PROBED, .number = wait_us / 1000});
    else
        record_queue_end(records, OUTCOME_FAILED, "the relay is out of memory");
}

void ping_answer(struct management_context *context, const struct management_arrival *arrival)
{
    struct frame body = {arrival->rest.at, arrival->rest.left};
    struct management_departure departure = {.to = arrival->from,
                                             .type = TYPE_ECHO,
                                             .session = arrival->session,
                                             .head = body,
                                             .lifetime_us =
                                                 wait_us_for(context, arrival->from, body.size)};
    link_peer_share_signal(exchange_peer(context->exchange, arrival->from));
    transport_send(context, &departure, arrival->now_us);
}

struct ping_hop {
    uint16_t sequence, origin;
    uint8_t distance; /* from the relay that receives this report */
    const char *name;
};

static void send_hop(struct management_context *context, const struct peer_config *origin,
                     const struct management_arrival *arrival, const struct ping_hop *hop)
{
    uint8_t body[8 + CONFIG_NAME_SIZE];
    struct wire_writer writer = {.bytes = body, .capacity = sizeof body};
    wire_put(&writer, hop->sequence, SEQUENCE_SIZE);
    wire_put(&writer, hop->origin, 2);
    wire_put(&writer, hop->distance, 1);
    chunk_put_text(&writer, hop->name, CONFIG_NAME_SIZE - 1);
    struct management_departure departure = {.to = first_hop(origin),
                                             .type = TYPE_HOP,
                                             .session = arrival->session,
                                             .head = {body, writer.size},
                                             .lifetime_us =
                                                 wait_us_for(context, origin, writer.size)};
    link_peer_share_signal(exchange_peer(context->exchange, first_hop(origin)));
    transport_send(context, &departure, arrival->now_us);
}

void ping_answer_passing(struct management_context *context, struct management_arrival *arrival)
{
    struct ping_hop hop = {.sequence = wire_get_u16(&arrival->rest),
                           .origin = arrival->from->id,
                           .distance = 1,
                           .name = context_config(context)->name};
    if (!arrival->rest.failed)
        send_hop(context, arrival->from, arrival, &hop);
}

/* The signal is that of the first hop, which is the only one that our modem takes part in. */
static void show_echo(struct client_sessions *all, struct client_session *session,
                      const struct peer_config *from, struct management_record echo)
{
    echo.type = RECORD_ECHO;
    if (echo.hop <= 1)
        echo.signal = link_peer_signal(exchange_peer(all->context->exchange, from));
    record_queue_offer(session->records, &echo);
}

void ping_take_echo(struct client_sessions *all, struct management_arrival *arrival)
{
    struct client_session *session = client_sessions_find(all, arrival->session);
    uint16_t sequence = wire_get_u16(&arrival->rest);
    if (session && session->verb == VERB_PING && client_session_is_to(session, arrival->from) &&
        !arrival->rest.failed)
        show_echo(all, session, arrival->from,
                  (struct management_record){.number = sequence, .name = arrival->from->name});
}

static void show_hop(struct client_sessions *all, const struct management_arrival *arrival,
                     const struct ping_hop *hop)
{
    struct client_session *session = client_sessions_find(all, arrival->session);
    const struct peer_config *target =
        session && session->verb == VERB_PING ? context_peer(all->context, session->peer) : NULL;
    if (target && target->via && first_hop(target) == arrival->from)
        show_echo(all, session, arrival->from,
                  (struct management_record){
                      .number = hop->sequence, .hop = hop->distance, .name = hop->name});
}

void ping_take_hop(struct client_sessions *all, struct management_arrival *arrival)
{
    struct ping_hop hop;
    hop.sequence = wire_get_u16(&arrival->rest);
    hop.origin = wire_get_u16(&arrival->rest);
    hop.distance = wire_get_u8(&arrival->rest);
    hop.name = chunk_get_text(&arrival->rest);
    if (arrival->rest.failed || hop.distance == 0 || hop.distance > LINK_MAX_HOPS)
        return;

    const struct exchange *exchange = all->context->exchange;
    const struct config *config = exchange_config(exchange);
    const struct peer_config *origin = exchange_peer_with_id(exchange, hop.origin);
    if (hop.origin == config->id) {
        show_hop(all, arrival, &hop);
    } else if (origin && config->repeater) {
        hop.distance++;
        send_hop(all->context, origin, arrival, &hop);
    }
}
