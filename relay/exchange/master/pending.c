#include "relay/exchange/master/pending.h"

#include "relay/exchange/port/backpressure.h"
#include "relay/exchange/port/health.h"
#include "relay/exchange/port/output.h"

#include <stdlib.h>

struct pending_table {
    struct port_client *client;
    struct pending_request ring[PENDING_MAX];
    size_t latest, open_count;
    uint64_t due_us; /* no request is given up before this */
    uint32_t question;
    struct frame_buffer *wording; /* of that question */
};

static struct hub *hub_of(const struct pending_table *pending)
{
    return pending->client->port->hub;
}

struct pending_table *pending_table_new(struct port_client *client)
{
    struct pending_table *pending = calloc(1, sizeof *pending);
    if (pending)
        pending->client = client;
    return pending;
}

void pending_table_free(struct pending_table *pending)
{
    if (!pending)
        return;
    for (size_t i = 0; pending->open_count && i < PENDING_MAX; i++) {
        /* Nobody is there to take an error reply. */
        frame_buffer_clear(&hub_of(pending)->pool, &pending->ring[i].request);
        pending_give_up(pending, &pending->ring[i], REFUSAL_NO_ANSWER);
    }
    frame_buffer_clear(&hub_of(pending)->pool, &pending->wording);
    free(pending);
}

void pending_move_on(struct pending_table *pending)
{
    pending->question++;
    output_drop_perishable(pending->client);
}

void pending_hear(struct pending_table *pending, struct frame request)
{
    if (pending->wording && frames_equal(pending->wording->frame, request))
        return;
    frame_buffer_replace(&hub_of(pending)->pool, &pending->wording, request);
    pending_move_on(pending);
}

bool pending_is_current(const struct pending_table *pending, const struct pending_request *request)
{
    return request->question == pending->question;
}

bool pending_is_echoed_by(const struct pending_table *pending, struct frame frame)
{
    return pending->wording && frames_equal(pending->wording->frame, frame) &&
           !port_inspect(pending->client->port, pending->wording->frame, FROM_MASTER).reply_repeats;
}

static size_t nth_latest(const struct pending_table *pending, size_t nth)
{
    return (pending->latest + PENDING_MAX - nth) % PENDING_MAX;
}

struct pending_request *pending_add(struct pending_table *pending,
                                    const struct pending_request *request, struct frame frame)
{
    const struct port *port = pending->client->port;
    bool pipelined = port->protocol->pipelined;
    if (pipelined && pending->open_count == PENDING_MAX)
        return NULL;
    do
        pending->latest = (pending->latest + 1) % PENDING_MAX;
    while (pipelined && pending->ring[pending->latest].is_open);
    struct pending_request *slot = &pending->ring[pending->latest];
    pending_give_up(pending, slot, REFUSAL_NO_ANSWER);
    *slot = *request;
    slot->is_open = true;
    slot->read_us = backpressure_clock_us(port);
    slot->question = pending->question;
    if (port->protocol->refuse && slot->answer_due)
        slot->request = frame_buffer_new(&port->hub->pool, frame);
    pending->due_us =
        pending->open_count++ ? min_u64(pending->due_us, slot->give_up_us) : slot->give_up_us;
    return slot;
}

static bool went_to(const struct pending_request *request, const struct remote *site)
{
    return request->target_key == site->key && request->peer_id == site->peer_id;
}

struct pending_request *pending_find(struct pending_table *pending, const struct remote *site,
                                     uint16_t serial)
{
    for (size_t nth = 0; nth < PENDING_MAX; nth++) {
        struct pending_request *request = &pending->ring[nth_latest(pending, nth)];
        if (request->serial == serial && went_to(request, site))
            return request;
    }
    return NULL;
}

const struct pending_request *pending_awaited(const struct pending_table *pending)
{
    const struct pending_request *request = &pending->ring[pending->latest];
    bool is_awaited = request->is_open && request->answer_due;
    return is_awaited && pending_is_current(pending, request) ? request : NULL;
}

uint64_t pending_waited_us(const struct pending_table *pending, const struct remote *site)
{
    uint64_t clock_us = backpressure_clock_us(pending->client->port);
    for (size_t nth = 0; pending->open_count && nth < PENDING_MAX; nth++) {
        const struct pending_request *request = &pending->ring[nth_latest(pending, nth)];
        if (went_to(request, site))
            return request->is_open ? clock_us - request->read_us : 0;
    }
    return 0;
}

void pending_close(struct pending_table *pending, struct pending_request *request)
{
    assert(pending->open_count >= request->is_open);
    pending->open_count -= request->is_open;
    request->is_open = false;
    frame_buffer_clear(&hub_of(pending)->pool, &request->request);
}

void pending_refuse(struct pending_table *pending, struct frame request, enum refusal why)
{
    struct port *port = pending->client->port;
    if (!port->protocol->refuse || port->console)
        return;
    uint8_t *out = port->hub->spare;
    struct frame reply = {out, port->protocol->refuse(request, why, out, port->config->max_frame)};
    output_send(pending->client, reply, &(struct frame_meta){.expires_us = LINK_NEVER});
}

void pending_give_up(struct pending_table *pending, struct pending_request *request,
                     enum refusal why)
{
    struct port *port = pending->client->port;
    if (request->is_open && request->answer_due) {
        struct hub_peer *peer = hub_find_peer(port->hub, request->peer_id);
        if (peer)
            peer->stats.timeouts++;
        health_timed_out(port, health_of(port, request->address), request->sent_us);
        request->timed_out = true;
        if (request->request)
            pending_refuse(pending, request->request->frame, why);
    }
    pending_close(pending, request);
}

uint64_t pending_run(struct pending_table *pending)
{
    uint64_t now_us = hub_of(pending)->now_us;
    if (pending->open_count && pending->due_us <= now_us) {
        pending->due_us = LINK_NEVER;
        for (size_t nth = PENDING_MAX; nth--;) {
            struct pending_request *request = &pending->ring[nth_latest(pending, nth)];
            if (request->is_open && request->give_up_us > now_us) {
                pending->due_us = min_u64(pending->due_us, request->give_up_us);
                continue;
            }
            if (request->is_open && request->answer_due)
                port_say(pending->client->port, request->peer_id, SAY_NO_ANSWER,
                         (unsigned)request->address,
                         (unsigned)((now_us - request->sent_us) / 1000));
            pending_give_up(pending, request, REFUSAL_NO_ANSWER);
        }
    }
    return pending->open_count ? pending->due_us : LINK_NEVER;
}
