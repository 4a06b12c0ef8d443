/* The viewer's side of a request to a peer: it keeps the lease alive and passes the records on. */
#include "relay/management/remote/internal.h"

#include <inttypes.h>
#include <strings.h>

enum {
    LEASE_S = 15,
    SLOW_LEASE_S = 60, /* where renewals cost air time, as they may behind a repeater */
    RENEWALS_PER_LEASE = 3,
};

struct visit *visit_find(const struct management *management, uint16_t session)
{
    struct visit *visit;
    LIST_FOREACH (visit, &management->visits, among_visits)
        if (visit->session == session)
            break;
    return visit;
}

bool visit_is_to(const struct visit *visit, const struct peer_config *peer)
{
    return strcasecmp(visit->peer, peer->name) == 0;
}

static bool flow_is_taken(const struct management *management, const struct peer_config *peer,
                          uint16_t session)
{
    const struct visit *visit;
    LIST_FOREACH (visit, &management->visits, among_visits)
        if (visit->session % RECORD_FLOWS == session % RECORD_FLOWS && visit_is_to(visit, peer))
            return true;
    return false;
}

/* The number picks the flow of the records, so prefer one whose flow is free. */
static uint16_t new_session(struct management *management, const struct peer_config *peer)
{
    for (unsigned tries = 0;; tries++) {
        uint16_t session = ++management->last_session;
        if (!visit_find(management, session) &&
            (tries >= RECORD_FLOWS || !flow_is_taken(management, peer, session)))
            return session;
    }
}

void visit_enlist(struct management *management, struct visit *visit,
                  const struct peer_config *peer, struct outlet *outlet)
{
    *visit = (struct visit){.outlet = outlet, .session = new_session(management, peer)};
    memcpy(visit->peer, peer->name, sizeof visit->peer);
    LIST_INSERT_HEAD(&management->visits, visit, among_visits);
}

static uint64_t lease_s_for(const struct management *management, const struct peer_config *peer)
{
    uint64_t air_us = management_air_us(management, peer, SLOW_BATCH_SIZE);
    uint64_t lease_s = (peer->via || air_us ? SLOW_LEASE_S : LEASE_S) + 4 * air_us / SECONDS(1);
    return min_u64(lease_s, MAX_LEASE_S);
}

void visit_start(struct management *management, struct visit *visit, const char *name,
                 struct frame request, struct outlet *outlet, uint64_t now_us)
{
    const struct peer_config *peer = desk_need_peer(management->desk, name, outlet);
    if (!peer)
        return;
    visit_enlist(management, visit, peer, outlet);
    uint64_t lease_s = lease_s_for(management, peer);
    uint64_t period_us = SECONDS(lease_s) / RENEWALS_PER_LEASE;
    bool is_up = link_peer_status(exchange_peer(management->desk->exchange, peer)).up;
    visit->lease_us = SECONDS(lease_s);
    visit->renew_us = now_us + period_us;
    visit->give_up_us = now_us + (is_up ? visit->lease_us : period_us);

    uint8_t head[2];
    struct wire_writer writer = {.bytes = head, .capacity = sizeof head};
    wire_put_varint(&writer, lease_s);
    struct departure departure = {peer,    TYPE_REQUEST, visit->session, {head, writer.size},
                                  request, period_us};
    if (!management_send(management, &departure, now_us))
        outlet_end(outlet, OUTCOME_FAILED, "too much is waiting for %s; try again", peer->name);
}

static void tell(struct management *management, const struct peer_config *peer,
                 enum management_type type, uint16_t session, uint64_t now_us)
{
    struct departure departure = {
        .to = peer,
        .type = type,
        .session = session,
        .lifetime_us = SECONDS(lease_s_for(management, peer)) / RENEWALS_PER_LEASE,
    };
    management_send(management, &departure, now_us);
}

void visit_stop(struct management *management, struct visit *visit, uint64_t now_us)
{
    if (!visit->outlet)
        return;
    const struct peer_config *peer = management_peer(management, visit->peer);
    if (peer && !visit->is_ping && !visit->outlet->ended)
        tell(management, peer, TYPE_CLOSE, visit->session, now_us);
    LIST_REMOVE(visit, among_visits);
    *visit = (struct visit){0};
}

static void pass_on(struct visit *visit, struct frame body)
{
    struct record record;
    visit->next_record++;
    if (record_read(body, &record) && record.type == RECORD_END)
        outlet_end(visit->outlet, record.outcome, "%s", record.text);
    else
        outlet_offer_chunk(visit->outlet, body);
}

void visit_take_records(struct management *management, struct arrival *arrival)
{
    struct visit *visit = visit_find(management, arrival->session);
    uint64_t first_record = wire_get_varint(&arrival->rest);
    if (!visit || visit->is_ping || !visit_is_to(visit, arrival->from) || arrival->rest.failed)
        return;
    visit->answered = true;
    visit->give_up_us = arrival->now_us + visit->lease_us;
    if (first_record > visit->next_record) {
        outlet_lose(visit->outlet, first_record - visit->next_record);
        visit->next_record = first_record;
    }
    while (arrival->rest.left) {
        uint64_t size = wire_get_varint(&arrival->rest);
        if (arrival->rest.failed || size > arrival->rest.left || size > RECORD_MAX_SIZE)
            break;
        pass_on(visit, (struct frame){wire_get_bytes(&arrival->rest, (size_t)size), (size_t)size});
    }
}

uint64_t visit_due(const struct visit *visit)
{
    if (visit->is_ping || visit->outlet->ended)
        return LINK_NEVER;
    return min_u64(visit->renew_us, visit->give_up_us);
}

void visit_run(struct management *management, struct visit *visit, uint64_t now_us)
{
    const struct peer_config *peer = management_peer(management, visit->peer);
    if (!peer) {
        outlet_end(visit->outlet, OUTCOME_FAILED, "a reload has removed %s", visit->peer);
    } else if (now_us < visit->give_up_us) {
        tell(management, peer, TYPE_RENEW, visit->session, now_us);
        visit->renew_us = now_us + visit->lease_us / RENEWALS_PER_LEASE;
    } else if (visit->answered) {
        outlet_end(visit->outlet, OUTCOME_FAILED,
                   "nothing from %s for %" PRIu64 " s: its link is down, or full of other traffic",
                   visit->peer, visit->lease_us / SECONDS(1));
    } else {
        outlet_end(visit->outlet, OUTCOME_FAILED,
                   "%s does not answer; \"farwire status\" may say why", visit->peer);
    }
}
