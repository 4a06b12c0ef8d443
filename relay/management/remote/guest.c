/* The far side of a request from a peer: it runs the job while the lease lasts, and feeds the link
 * no faster than the link takes it. */
#include "relay/management/remote/internal.h"
#include "relay/management/remote/ration.h"

#include <event2/buffer.h>
#include <stdlib.h>
#include <strings.h>

enum {
    FAST_BATCH_SIZE = 1100,
    FAST_BACKLOG = 64 * 1024,
    SLOW_BACKLOG = 1024,      /* more would only make the lines older */
    STATUS_BURST_SIZE = 1000, /* the whole report of a site */
    PAUSE_US = 20000,         /* between looks at the link, which also lets lines share a packet */
    BATCHES_PER_TURN = 64,
    REFUSAL_LEASE_S = 15,
};

struct guest {
    char peer[CONFIG_NAME_SIZE];
    uint16_t session;
    struct job job;
    struct outlet outlet;
    struct ration ration;
    size_t batch_size;
    uint64_t next_record;
    uint64_t lease_us, leaves_us;
    uint64_t pause_us, lull_us, rests_until_us;
};

static void send_records(struct management *management, const struct peer_config *peer,
                         const struct guest *guest, struct frame records, uint64_t now_us)
{
    uint8_t head[10];
    struct wire_writer writer = {.bytes = head, .capacity = sizeof head};
    wire_put_varint(&writer, guest->next_record);
    struct departure departure = {peer,    TYPE_RECORDS,   guest->session, {head, writer.size},
                                  records, guest->lease_us};
    management_send(management, &departure, now_us); /* the viewer notices a gap in the numbers */
}

/* As many whole records as fit a batch, and at least one. */
static size_t measure_batch(const struct guest *guest, uint64_t *record_count)
{
    struct evbuffer *queue = guest->outlet.queue;
    size_t size = chunk_peek(queue, RECORD_MAX_SIZE).size;
    size_t room = (size_t)min_u64(evbuffer_get_length(queue), guest->batch_size);
    const uint8_t *bytes = size < room ? evbuffer_pullup(queue, (ev_ssize_t)room) : NULL;
    for (*record_count = 1; bytes && size < room; ++*record_count) {
        struct wire_reader next = {.at = bytes + size, .left = room - size};
        if (!wire_get_bytes(&next, (size_t)wire_get_varint(&next)))
            break;
        size = room - next.left;
    }
    return size;
}

static void send_batch(struct management *management, const struct peer_config *peer,
                       struct guest *guest, uint64_t now_us)
{
    uint64_t record_count;
    size_t size = measure_batch(guest, &record_count);
    const uint8_t *bytes = evbuffer_pullup(guest->outlet.queue, (ev_ssize_t)size);
    if (!bytes)
        return;
    send_records(management, peer, guest, (struct frame){bytes, size}, now_us);
    evbuffer_drain(guest->outlet.queue, size);
    guest->next_record += record_count;
    ration_spend(&guest->ration, management->desk->exchange, peer, size, now_us);
}

static bool has_records(const struct guest *guest)
{
    return evbuffer_get_length(guest->outlet.queue) > 0;
}

static void feed_link(struct management *management, const struct peer_config *peer,
                      struct guest *guest, uint64_t now_us)
{
    const struct exchange *exchange = management->desk->exchange;
    for (unsigned turn = 0; turn < BATCHES_PER_TURN && has_records(guest); turn++) {
        if (management_is_backed_up(management, peer, guest->session) ||
            now_us < ration_ready_us(&guest->ration, exchange, peer))
            break;
        send_batch(management, peer, guest, now_us);
        if (!has_records(guest)) {
            outlet_drained(&guest->outlet);
            job_continue(&guest->job, now_us);
        }
    }
    guest->rests_until_us =
        max_u64(now_us + guest->pause_us, ration_ready_us(&guest->ration, exchange, peer));
}

static struct guest *guest_new(const struct management *management, const struct arrival *arrival,
                               uint64_t lease_s)
{
    struct guest *guest = calloc(1, sizeof *guest);
    if (!guest || !(guest->outlet.queue = evbuffer_new())) {
        free(guest);
        return NULL;
    }
    bool is_slow = ration_applies(management->desk->exchange, arrival->from);
    memcpy(guest->peer, arrival->from->name, sizeof guest->peer);
    guest->session = arrival->session;
    guest->outlet.limit = is_slow ? SLOW_BACKLOG : FAST_BACKLOG;
    guest->batch_size = is_slow ? SLOW_BATCH_SIZE : FAST_BATCH_SIZE;
    guest->lull_us = is_slow ? management_air_us(management, arrival->from, 0) / 2 : 0;
    guest->pause_us = PAUSE_US + guest->lull_us / 4;
    guest->lease_us = SECONDS(min_u64(lease_s, MAX_LEASE_S));
    guest->leaves_us = arrival->now_us + guest->lease_us;
    return guest;
}

void guest_dismiss(struct guest **place)
{
    struct guest *guest = *place;
    if (!guest)
        return;
    job_stop(&guest->job);
    evbuffer_free(guest->outlet.queue);
    free(guest);
    *place = NULL;
}

/* Answers without taking up a place. */
static void turn_away(struct management *management, const struct arrival *arrival,
                      uint64_t lease_s, const char *why)
{
    struct guest *guest = guest_new(management, arrival, lease_s);
    if (!guest)
        return;
    outlet_end(&guest->outlet, OUTCOME_FAILED, "%s %s",
               exchange_config(management->desk->exchange)->name, why);
    feed_link(management, arrival->from, guest, arrival->now_us);
    guest_dismiss(&guest);
}

static bool is_from(const struct guest *guest, const struct peer_config *peer)
{
    return guest && strcasecmp(guest->peer, peer->name) == 0;
}

static struct guest **find_place(struct management *management, const struct arrival *arrival)
{
    for (size_t i = 0; i < MANAGEMENT_MAX_GUESTS; i++)
        if (is_from(management->guests[i], arrival->from) &&
            management->guests[i]->session == arrival->session)
            return &management->guests[i];
    return NULL;
}

static struct guest **free_place(struct management *management, const struct peer_config *peer)
{
    struct guest **place = NULL;
    unsigned taken = 0;
    for (size_t i = 0; i < MANAGEMENT_MAX_GUESTS; i++) {
        taken += is_from(management->guests[i], peer);
        if (!management->guests[i])
            place = &management->guests[i];
    }
    return taken < MANAGEMENT_GUESTS_PER_PEER ? place : NULL;
}

void guest_take_request(struct management *management, struct arrival *arrival)
{
    struct request request;
    uint64_t lease_s = wire_get_varint(&arrival->rest);
    if (!request_read(&arrival->rest, &request) || lease_s == 0)
        return;
    if (!arrival->from->manage) {
        desk_notice(management->desk, NOTICE_PROBLEM, arrival->from->name, arrival->now_us,
                    "management refused: this peer has no \"manage = yes\"");
        turn_away(management, arrival, lease_s,
                  "refuses: its [peer] section for this relay needs \"manage = yes\"");
        return;
    }
    guest_take_close(management, arrival);
    struct guest **place = free_place(management, arrival->from);
    struct guest *guest = place ? guest_new(management, arrival, lease_s) : NULL;
    if (!guest) {
        turn_away(management, arrival, lease_s, "has too many viewers; close a monitor");
        return;
    }
    *place = guest;
    guest->ration.burst_size = request.verb == VERB_STATUS ? STATUS_BURST_SIZE : SLOW_BATCH_SIZE;
    job_start(&guest->job, management->desk, &request, arrival->from->name, &guest->outlet,
              arrival->now_us);
}

void guest_take_renewal(struct management *management, const struct arrival *arrival)
{
    struct guest **place = find_place(management, arrival);
    if (!place) {
        turn_away(management, arrival, REFUSAL_LEASE_S,
                  "has ended this request: it restarted, or the link was down");
        return;
    }
    struct guest *guest = *place;
    guest->leaves_us = arrival->now_us + guest->lease_us;
    /* A sign of life, which also shows the viewer whether the latest records were lost. */
    if (!management_is_backed_up(management, arrival->from, guest->session))
        send_records(management, arrival->from, guest, (struct frame){0}, arrival->now_us);
}

void guest_take_close(struct management *management, const struct arrival *arrival)
{
    struct guest **place = find_place(management, arrival);
    if (place)
        guest_dismiss(place);
}

/* On a radio, a line sent at once would run into the reply to the frame that it tells of. */
uint64_t guest_due(const struct guest *guest)
{
    size_t queued = evbuffer_get_length(guest->outlet.queue);
    uint64_t quiet_us = queued < guest->batch_size ? guest->job.shown_us + guest->lull_us : 0;
    return min_u64(queued ? max_u64(guest->rests_until_us, quiet_us) : LINK_NEVER,
                   guest->leaves_us);
}

void guest_run(struct management *management, struct guest **place, uint64_t now_us)
{
    struct guest *guest = *place;
    const struct peer_config *peer = management_peer(management, guest->peer);
    if (!peer || now_us >= guest->leaves_us) {
        guest_dismiss(place);
        return;
    }
    if (!peer->manage && !guest->outlet.ended) {
        evbuffer_drain(guest->outlet.queue, SIZE_MAX);
        outlet_end(&guest->outlet, OUTCOME_FAILED, "%s no longer grants \"manage\"",
                   exchange_config(management->desk->exchange)->name);
    }
    if (now_us >= guest_due(guest))
        feed_link(management, peer, guest, now_us);
    if (guest->outlet.ended && !has_records(guest))
        guest_dismiss(place);
}
