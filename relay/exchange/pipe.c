#include "relay/exchange/pipe.h"

#include <stdlib.h>

enum {
    UNIT = 64,
    WINDOW = 1024, /* units that may be unconfirmed */
    ASK_EVERY = WINDOW / 8,
    PIECE = 1024, /* of a stream, in one message */
    FIRST_PROBE_US = 500000,
    LAST_PROBE_US = 8000000,
    MAX_GATHER_US = 50000,
    BULK_SIZE = 512,
    BULK_ALLOWANCE_US = 60000000,
};

struct pipe {
    struct remote partner; /* peer 0 until a master's port has spoken */
    uint16_t sent, asked, credited;
    uint64_t probe_us, probe_period_us; /* while out of credit */
    uint64_t first_byte_us, last_byte_us;
    uint64_t burst_size; /* read since the equipment last paused of its own accord */
    bool is_datagrams;
};

static void restart_count(struct pipe *pipe)
{
    pipe->asked = pipe->credited = pipe->sent;
    pipe->probe_period_us = 0;
}

static void set_partner(struct pipe *pipe, const struct remote *partner)
{
    if (!remote_equal(&pipe->partner, partner))
        restart_count(pipe);
    pipe->partner = *partner;
}

static void probe(struct port *port)
{
    struct envelope envelope = {
        .type = MESSAGE_BYTES, .flags = FLAG_ANSWER_DUE, .serial = port->pipe->sent};
    port_send(port, &port->pipe->partner, &envelope, (struct link_message){0}, 0);
}

/* Tells a slave's port where its bytes go, before the master has sent any. */
static void greet(struct port *port)
{
    struct envelope envelope = {.type = MESSAGE_BYTES, .serial = port->pipe->sent};
    if (port->config->wired_to == WIRED_TO_MASTER)
        port_send_control(port, &port->pipe->partner, &envelope);
}

/* Sending. */

static bool is_reachable(const struct peer *peer)
{
    return peer && link_peer_status(peer->link).up;
}

/* A short burst is a command, which must expire in an outage. A long one may outrun a link whose
 * rate nobody has told us, and must be given the time to cross it. */
static uint64_t lifetime_us(const struct port *port, const struct peer *peer, size_t size)
{
    bool is_bulk = port->pipe->burst_size > BULK_SIZE && !port->config->expire_given;
    return port_lifetime_us(port, peer, size) +
           (is_bulk && is_reachable(peer) ? BULK_ALLOWANCE_US : 0);
}

static void send_piece(struct port *port, const struct peer *peer, struct frame piece)
{
    struct pipe *pipe = port->pipe;
    pipe->sent = (uint16_t)(pipe->sent + (parcel_cost(piece.size) + UNIT - 1) / UNIT);
    struct envelope envelope = {.type = MESSAGE_BYTES, .serial = pipe->sent, .body = piece};
    if ((uint16_t)(pipe->sent - pipe->asked) >= ASK_EVERY) {
        envelope.flags = FLAG_ANSWER_DUE;
        pipe->asked = pipe->sent;
    }
    port->stats.frames_in++;
    port_observe_read(port, piece, &(struct frame_facts){0}, pipe->partner.peer_id);
    struct link_message message = {.lifetime_us = lifetime_us(port, peer, piece.size)};
    port_send(port, &pipe->partner, &envelope, message, piece.size);
}

/* The next datagram, or as much of the stream as fits one message. */
static struct frame take_piece(struct port *port)
{
    size_t max_frame = port->config->max_frame;
    size_t room = port->pipe->is_datagrams || max_frame < PIECE ? max_frame : PIECE;
    uint8_t *out = port->exchange->packed;
    size_t size = 0;
    for (const struct parcel *parcel; size < room && (parcel = queue_first(&port->held));) {
        size_t taken = parcel->frame.size < room - size ? parcel->frame.size : room - size;
        memcpy(out + size, parcel->frame.bytes, taken);
        size += taken;
        queue_trim(&port->held, &port->exchange->pool, taken);
        if (port->pipe->is_datagrams)
            break;
    }
    return (struct frame){out, size};
}

void pipe_input(struct client *client, struct frame bytes)
{
    struct port *port = client->port;
    struct pipe *pipe = port->pipe;
    uint64_t now_us = port->exchange->now_us;
    if (!queue_first(&port->held))
        pipe->first_byte_us = now_us;
    if (now_us - pipe->last_byte_us > port_burst_pause_us(port))
        pipe->burst_size = 0;
    pipe->burst_size += bytes.size;
    pipe->last_byte_us = now_us;
    pipe->is_datagrams = client->sends_datagrams;
    port->stats.good_bytes += bytes.size;
    port->stats.noise_run = 0;
    port_hold(port, bytes, &(struct label){.expires_us = now_us + port->config->expire_us});
}

/* With nobody to send to, input is read on and expires, rather than grow old in the driver. */
static uint64_t expire_held(struct port *port)
{
    uint16_t id = port->pipe->partner.peer_id;
    const struct parcel *parcel;
    while ((parcel = queue_first(&port->held)) &&
           parcel->label.expires_us <= port->exchange->now_us) {
        queue_trim(&port->held, &port->exchange->pool, parcel->frame.size);
        if (id)
            port_drop(port, DROP_EXPIRED, id, SAY_EXPIRED_ON_LINK, peer_name(port, id));
        else
            port_drop(port, DROP_NO_MASTER, 0, SAY_NO_MASTER);
    }
    port_pause(port, port->held.cost > PORT_MAX_HELD / 2);
    return parcel ? parcel->label.expires_us : LINK_NEVER;
}

/* A UART hands over a few bytes at a time. Gathered, a burst crosses the link in one piece. */
static uint64_t gathered_us(const struct port *port)
{
    const struct pipe *pipe = port->pipe;
    if (!port->is_uart || port->paused)
        return 0;
    return min_u64(pipe->last_byte_us + port->config->idle_us,
                   pipe->first_byte_us + max_u64(MAX_GATHER_US, port->config->idle_us));
}

static bool has_credit(const struct pipe *pipe)
{
    return (uint16_t)(pipe->sent - pipe->credited) < WINDOW;
}

static uint64_t await_credit(struct port *port)
{
    struct pipe *pipe = port->pipe;
    uint64_t now_us = port->exchange->now_us;
    if (pipe->probe_period_us && pipe->probe_us > now_us)
        return pipe->probe_us;
    probe(port);
    pipe->probe_period_us =
        min_u64(max_u64(2 * pipe->probe_period_us, FIRST_PROBE_US), LAST_PROBE_US);
    return pipe->probe_us = now_us + pipe->probe_period_us;
}

static uint64_t run(struct port *port)
{
    struct pipe *pipe = port->pipe;
    const struct peer *peer = exchange_find_peer(port->exchange, pipe->partner.peer_id);
    if (!peer)
        return expire_held(port);
    if (queue_first(&port->held) && gathered_us(port) > port->exchange->now_us)
        return gathered_us(port);
    if (port->paused) /* it is we who are silent, not the equipment */
        pipe->last_byte_us = port->exchange->now_us;
    while (queue_first(&port->held) && has_credit(pipe) &&
           !link_is_backed_up(peer->link, port->flow))
        send_piece(port, peer, take_piece(port));
    if (queue_first(&port->held) && !is_reachable(peer))
        return min_u64(expire_held(port), has_credit(pipe) ? LINK_NEVER : await_credit(port));
    port_pause(port, queue_first(&port->held) != NULL);
    return port->paused && !has_credit(pipe) ? await_credit(port) : LINK_NEVER;
}

/* Receiving. */

void pipe_give_credit(struct port *port, uint16_t serial)
{
    struct envelope envelope = {.type = MESSAGE_CREDIT, .serial = serial};
    port_send_control(port, &port->pipe->partner, &envelope);
}

static void take_credit(struct pipe *pipe, uint16_t serial)
{
    uint16_t gained = (uint16_t)(serial - pipe->credited);
    if (gained && gained <= (uint16_t)(pipe->sent - pipe->credited)) {
        pipe->credited = serial;
        pipe->probe_period_us = 0;
    }
}

/* A request for credit that carries no bytes rides on the last that wait, so that a stalled line
 * does not collect them. */
static void take_bytes(struct port *port, const struct arrival *arrival)
{
    const struct envelope *envelope = &arrival->envelope;
    struct client *client = TAILQ_FIRST(&port->clients);
    struct parcel *last = client ? TAILQ_LAST(&client->output.parcels, parcel_list) : NULL;
    struct label label = {.kind = envelope->flags & FLAG_ANSWER_DUE ? PARCEL_WANTS_CREDIT
                                                                    : PARCEL_PLAIN,
                          .expires_us = LINK_NEVER,
                          .peer_id = arrival->from.peer_id,
                          .serial = envelope->serial};
    arrival->peer->stats.frames_in += envelope->body.size > 0;
    arrival->peer->stats.frame_bytes_in += envelope->body.size;
    if (client && envelope->body.size) {
        output_send(client, envelope->body, &label);
        return;
    }
    if (envelope->body.size) {
        port_drop(port, DROP_PORT_DOWN, label.peer_id, SAY_PORT_DOWN, arrival->peer->config->name);
        refuse_arrival(port->exchange, port, arrival, REFUSED_PORT_DOWN);
    }
    if (label.kind == PARCEL_WANTS_CREDIT && last)
        last->label = label;
    else if (label.kind == PARCEL_WANTS_CREDIT)
        pipe_give_credit(port, label.serial);
}

/* A slave's port turns to the master's that sent bytes last; a mere greeting displaces nobody. */
static bool accept_partner(struct port *port, const struct arrival *arrival)
{
    struct pipe *pipe = port->pipe;
    if (port->config->wired_to == WIRED_TO_MASTER)
        return arrival->from.peer_id == pipe->partner.peer_id;
    if (arrival->envelope.type == MESSAGE_BYTES &&
        (arrival->envelope.body.size || !pipe->partner.peer_id))
        set_partner(pipe, &arrival->from);
    return true;
}

static uint32_t deliver(struct port *port, const struct arrival *arrival)
{
    if (!accept_partner(port, arrival)) {
        port_drop(port, DROP_WRONG_PEER, arrival->from.peer_id, SAY_UNROUTED_PEER,
                  arrival->peer->config->name);
        return refuse_arrival(port->exchange, port, arrival, REFUSED_NOT_ROUTED);
    }
    if (arrival->envelope.type == MESSAGE_BYTES)
        take_bytes(port, arrival);
    else if (arrival->from.peer_id == port->pipe->partner.peer_id)
        take_credit(port->pipe, arrival->envelope.serial);
    return 0;
}

/* A port that takes nothing gives no credit either. Waiting for it would save up old bytes. */
static void refused(struct port *port, const struct arrival *arrival, unsigned reason)
{
    (void)reason;
    if (arrival->from.peer_id == port->pipe->partner.peer_id)
        restart_count(port->pipe);
}

static void link_event(struct port *port, uint16_t peer_id, enum link_event_kind kind)
{
    struct pipe *pipe = port->pipe;
    if (peer_id != pipe->partner.peer_id || kind == LINK_DROPPED)
        return;
    if (kind == LINK_PEER_RESTARTED)
        restart_count(pipe);
    pipe->probe_us = 0;
    greet(port);
}

static bool configure(struct port *port)
{
    if (!port->pipe && (port->pipe = calloc(1, sizeof *port->pipe))) {
        port->pipe->sent = (uint16_t)exchange_random(port->exchange);
        restart_count(port->pipe);
    }
    struct pipe *pipe = port->pipe;
    if (!pipe)
        return false;
    const struct target *target = routes_without_address(&port->routes);
    const struct peer *peer = exchange_find_peer(port->exchange, pipe->partner.peer_id);
    struct remote fallback = target ? target->remote : remote_of(&port->config->report_to);
    if (target || !peer || !port_allows(port, pipe->partner.peer_id))
        set_partner(pipe, &fallback);
    greet(port);
    return true;
}

static void close_pipe(struct port *port)
{
    free(port->pipe);
}

const struct role pipe_role = {
    .configure = configure,
    .close = close_pipe,
    .deliver = deliver,
    .refused = refused,
    .link_event = link_event,
    .run = run,
};
