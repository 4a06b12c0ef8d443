/* Frames on their way to equipment. They wait here while the line is busy, within bounds. */
#include "protocols/core/framer.h"
#include "relay/exchange/pipe.h"

enum {
    MAX_COST = 128 * 1024,
    MAX_STREAM_LAG_US = 500000, /* of measurements ahead of a UART; replies wait behind them */
};

bool client_write(struct client *client, struct frame frame, const struct label *label)
{
    struct port *port = client->port;
    if (!line_write(&client->line, frame, port->exchange->now_us)) {
        port_drop(port, DROP_WRITE_FAILED, label->peer_id, SAY_WRITE_FAILED,
                  peer_name(port, label->peer_id));
        return false;
    }
    port->stats.frames_out++;
    port->stats.bytes_out += frame.size;
    if (label->peer_id == port->complaint_about)
        port->stats.complaint[0] = '\0';
    port_observe(port, frame, label, true);
    return true;
}

static void pass_on(struct client *client, struct frame frame, const struct label *label)
{
    if (frame.size)
        client_write(client, frame, label);
    if (label->kind == PARCEL_WANTS_CREDIT)
        pipe_give_credit(client->port, label->serial);
}

static void discard(struct client *client, struct parcel *parcel)
{
    queue_remove(&client->output, &client->port->exchange->pool, parcel);
}

/* Drops the oldest measurements until the queue costs no more than this, or has none left. */
static void shed_measurements(struct client *client, size_t limit)
{
    struct port *port = client->port;
    for (struct parcel *parcel = queue_first(&client->output), *next;
         parcel && client->output.cost > limit; parcel = next) {
        next = TAILQ_NEXT(parcel, entry);
        if (parcel->label.kind != PARCEL_MEASUREMENT)
            continue;
        uint16_t id = parcel->label.peer_id;
        discard(client, parcel);
        port_drop(port, DROP_OUTRUN, id, SAY_LINE_OUTRUN, peer_name(port, id));
    }
}

static void enqueue(struct client *client, struct frame frame, const struct label *label)
{
    struct port *port = client->port;
    uint32_t byte_us = client->line.settings.byte_us;
    bool paced = byte_us && label->kind == PARCEL_MEASUREMENT;
    shed_measurements(client,
                      paced ? (size_t)min_u64(MAX_STREAM_LAG_US / byte_us, MAX_COST) : MAX_COST);
    if (client->output.cost > MAX_COST ||
        !queue_add(&client->output, &port->exchange->pool, frame, label))
        port_drop(port, DROP_QUEUE_FULL, label->peer_id, SAY_LINE_FULL,
                  peer_name(port, label->peer_id));
}

/* While a master is in the middle of a request, nobody knows yet whether it has moved on. */
static uint64_t ready_us_for(struct client *client, const struct label *label)
{
    uint64_t ready_us = line_claim(&client->line, client->port->exchange->now_us);
    if (label->kind != PARCEL_PERISHABLE || framer_deadline(client->framer) == FRAMER_NEVER)
        return ready_us;
    return max_u64(ready_us, client->line.heard_us + port_burst_pause_us(client->port));
}

void output_send(struct client *client, struct frame frame, const struct label *label)
{
    uint64_t now_us = client->port->exchange->now_us;
    if (!queue_first(&client->output) && ready_us_for(client, label) <= now_us)
        pass_on(client, frame, label);
    else
        enqueue(client, frame, label);
}

void output_drop_perishable(struct client *client)
{
    struct port *port = client->port;
    for (struct parcel *parcel = queue_first(&client->output), *next; parcel; parcel = next) {
        next = TAILQ_NEXT(parcel, entry);
        if (parcel->label.kind != PARCEL_PERISHABLE)
            continue;
        uint16_t id = parcel->label.peer_id;
        discard(client, parcel);
        port_drop(port, DROP_LATE_REPLY, id, SAY_LATE_REPLY, peer_name(port, id));
    }
}

void output_close(struct client *client)
{
    for (struct parcel *parcel; (parcel = queue_first(&client->output));) {
        client->port->stats.drops[DROP_PORT_DOWN] += parcel->frame.size > 0;
        discard(client, parcel);
    }
}

uint64_t output_run(struct client *client)
{
    struct port *port = client->port;
    uint64_t now_us = port->exchange->now_us;
    for (struct parcel *parcel; (parcel = queue_first(&client->output)); discard(client, parcel)) {
        const struct label *label = &parcel->label;
        if (label->expires_us <= now_us) {
            port_drop(port, DROP_EXPIRED, label->peer_id, SAY_EXPIRED_WAITING,
                      peer_name(port, label->peer_id));
            continue;
        }
        uint64_t ready_us = ready_us_for(client, label);
        if (ready_us > now_us)
            return min_u64(ready_us, label->expires_us);
        pass_on(client, parcel->frame, label);
    }
    return LINK_NEVER;
}
