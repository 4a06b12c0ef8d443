/* Ping. The target echoes a probe, and each repeater on the way reports that it passed. Those
 * reports travel back a hop at a time, because the origin need not know any repeater but the
 * first. */
#include "relay/exchange/stats.h"
#include "relay/management/remote/internal.h"

#include <sodium.h>
#include <stdlib.h>

enum { SPARE_US = 1000000, UNKNOWN_RTT_US = 1000000, REPEATED_WAIT_FACTOR = 2, SEQUENCE_SIZE = 2 };

static uint64_t wait_us_for(const struct management *management, const struct peer_config *peer,
                            size_t size)
{
    uint64_t rtt_us = link_peer_status(exchange_peer(management->desk->exchange, peer)).rtt_us;
    uint64_t wait_us = SPARE_US + 2 * (rtt_us ? rtt_us : UNKNOWN_RTT_US) +
                       management_air_us(management, peer, size);
    return peer->via ? REPEATED_WAIT_FACTOR * wait_us : wait_us;
}

static bool send_probe(struct management *management, const struct peer_config *peer,
                       uint16_t session, const struct request *request, uint64_t wait_us,
                       uint64_t now_us)
{
    size_t size = SEQUENCE_SIZE + (size_t)sub_saturating(request->size, PING_MIN_SIZE);
    uint8_t *body = malloc(size);
    if (!body)
        return false;
    randombytes_buf(body, size); /* anything regular would be compressed away */
    wire_put(&(struct wire_writer){.bytes = body, .capacity = size}, request->sequence,
             SEQUENCE_SIZE);
    struct departure departure = {peer, TYPE_PROBE, session, {body, size}, {0}, wait_us};
    management_send(management, &departure, now_us); /* a full queue is loss like any other */
    free(body);
    return true;
}

void ping_send(struct management *management, struct visit *visit, const struct request *request,
               struct outlet *outlet, uint64_t now_us)
{
    const struct peer_config *peer = desk_need_peer(management->desk, request->peer, outlet);
    if (!peer)
        return;
    if (!visit->outlet)
        visit_enlist(management, visit, peer, outlet);
    visit->is_ping = true;
    uint64_t wait_us = request->timeout_ms ? MILLISECONDS(request->timeout_ms)
                                           : wait_us_for(management, peer, request->size);
    if (send_probe(management, peer, visit->session, request, wait_us, now_us))
        outlet_offer(outlet, &(struct record){.type = RECORD_PROBED, .number = wait_us / 1000});
    else
        outlet_end(outlet, OUTCOME_FAILED, "the relay is out of memory");
}

void ping_answer(struct management *management, const struct arrival *arrival)
{
    struct frame body = {arrival->rest.at, arrival->rest.left};
    struct departure departure = {
        arrival->from, TYPE_ECHO, arrival->session,
        body,          {0},       wait_us_for(management, arrival->from, body.size)};
    management_send(management, &departure, arrival->now_us);
}

struct hop {
    uint16_t sequence, origin;
    uint8_t distance; /* from the relay that receives this report */
    const char *name;
};

static void send_hop(struct management *management, const struct peer_config *origin,
                     const struct arrival *arrival, const struct hop *hop)
{
    uint8_t body[8 + CONFIG_NAME_SIZE];
    struct wire_writer writer = {.bytes = body, .capacity = sizeof body};
    wire_put(&writer, hop->sequence, SEQUENCE_SIZE);
    wire_put(&writer, hop->origin, 2);
    wire_put(&writer, hop->distance, 1);
    chunk_put_text(&writer, hop->name, CONFIG_NAME_SIZE - 1);
    const struct peer_config *next = first_hop(origin);
    struct departure departure = {next,
                                  TYPE_HOP,
                                  arrival->session,
                                  {body, writer.size},
                                  {0},
                                  wait_us_for(management, origin, writer.size)};
    management_send(management, &departure, arrival->now_us);
}

void ping_answer_passing(struct management *management, struct arrival *arrival)
{
    struct hop hop = {.sequence = wire_get_u16(&arrival->rest),
                      .origin = arrival->from->id,
                      .distance = 1,
                      .name = exchange_config(management->desk->exchange)->name};
    if (!arrival->rest.failed)
        send_hop(management, arrival->from, arrival, &hop);
}

static void show_echo(struct visit *visit, uint16_t sequence, uint8_t hop, const char *name)
{
    outlet_offer(
        visit->outlet,
        &(struct record){.type = RECORD_ECHO, .number = sequence, .hop = hop, .name = name});
}

void ping_take_echo(struct management *management, struct arrival *arrival)
{
    struct visit *visit = visit_find(management, arrival->session);
    uint16_t sequence = wire_get_u16(&arrival->rest);
    if (visit && visit->is_ping && visit_is_to(visit, arrival->from) && !arrival->rest.failed)
        show_echo(visit, sequence, 0, arrival->from->name);
}

static void show_hop(struct management *management, const struct arrival *arrival,
                     const struct hop *hop)
{
    struct visit *visit = visit_find(management, arrival->session);
    const struct peer_config *target =
        visit && visit->is_ping ? management_peer(management, visit->peer) : NULL;
    if (target && target->via && first_hop(target) == arrival->from)
        show_echo(visit, hop->sequence, hop->distance, hop->name);
}

void ping_take_hop(struct management *management, struct arrival *arrival)
{
    struct hop hop;
    hop.sequence = wire_get_u16(&arrival->rest);
    hop.origin = wire_get_u16(&arrival->rest);
    hop.distance = wire_get_u8(&arrival->rest);
    hop.name = chunk_get_text(&arrival->rest);
    if (arrival->rest.failed || hop.distance == 0 || hop.distance > LINK_MAX_HOPS)
        return;

    const struct exchange *exchange = management->desk->exchange;
    const struct config *config = exchange_config(exchange);
    const struct peer_config *origin = exchange_peer_with_id(exchange, hop.origin);
    if (hop.origin == config->id) {
        show_hop(management, arrival, &hop);
    } else if (origin && config->repeater) {
        hop.distance++;
        send_hop(management, origin, arrival, &hop);
    }
}
