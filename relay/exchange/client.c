/* A port's equipment, and the way of its bytes through the line and the framer to the role. */
#include "protocols/core/framer.h"
#include "relay/exchange/masters.h"
#include "relay/exchange/pipe.h"
#include "relay/exchange/questions.h"

#include <stdlib.h>

enum {
    MAX_CLIENTS = 256,
    FEED_SLICE = 256, /* with flow control: few enough frames that the link has room for them */
};

void client_note_address(struct client *client, const struct frame_facts *facts)
{
    if (facts->has_address && !facts->broadcast) {
        client->has_selected = true;
        client->selected = facts->address;
    }
}

void client_address(struct client *client, struct frame_facts *facts)
{
    client_note_address(client, facts);
    if (!facts->has_address) {
        facts->has_address = client->has_selected;
        facts->address = client->selected;
    }
}

/* The line's and the framer's hooks. */

static bool device_write(void *user, const uint8_t *bytes, size_t size)
{
    const struct client *client = user;
    return client->port->exchange->io.write(client->port->device, client->id, bytes, size);
}

static size_t device_unsent(void *user)
{
    const struct client *client = user;
    return client->port->exchange->io.unsent(client->port->device, client->id);
}

static void device_set_dtr(void *user, bool high)
{
    const struct port *port = ((const struct client *)user)->port;
    port->exchange->io.set_dtr(port->device, high);
}

static void device_set_rts(void *user, bool high)
{
    const struct port *port = ((const struct client *)user)->port;
    port->exchange->io.set_rts(port->device, high);
}

static void on_frame(void *user, struct frame frame, uint64_t framer_us)
{
    (void)framer_us;
    struct client *client = user;
    struct port *port = client->port;
    port->stats.frames_in++;
    port->stats.good_bytes += frame.size;
    port->stats.noise_run = 0;
    struct frame_facts facts = port_inspect(port, frame, port_origin(port));
    port->role->frame(client, frame, &facts);
}

static void on_trouble(void *user, const struct frame_problem *problem, const char *text,
                       uint64_t framer_us)
{
    (void)framer_us;
    struct port *port = ((struct client *)user)->port;
    if (problem)
        port_drop(port, problem->fault, 0, "%s", text);
    else
        port_say(port, 0, "%s", text);
}

/* Feeds the framer until the link has had enough, and returns what is left. */
static struct frame feed_gently(struct client *client, struct frame bytes)
{
    while (bytes.size && !client->port->blocked_by) {
        size_t size = bytes.size < FEED_SLICE ? bytes.size : FEED_SLICE;
        framer_feed(client->framer, bytes.bytes, size, port_clock_us(client->port));
        bytes = (struct frame){bytes.bytes + size, bytes.size - size};
    }
    return bytes;
}

static void on_heard(void *user, const uint8_t *bytes, size_t size, uint64_t now_us)
{
    (void)now_us;
    struct client *client = user;
    struct port *port = client->port;
    struct frame input = {bytes, size};
    port->stats.bytes_in += size;
    port->stats.noise_run += size;
    if (!client->framer) {
        pipe_input(client, input);
    } else if (!port->config->device.rts_cts || client->sends_datagrams) {
        framer_feed(client->framer, bytes, size, port_clock_us(port));
    } else {
        if (!queue_first(&port->held))
            input = feed_gently(client, input);
        if (input.size)
            port_hold(port, input, &(struct label){.client = client->id});
    }
}

/* Clients. */

static struct client *find_client(const struct port *port, client_id id)
{
    struct client *client = TAILQ_FIRST(&port->clients);
    while (client && client->id != id)
        client = TAILQ_NEXT(client, entry);
    return client;
}

struct client *port_tagged_client(const struct port *port, uint16_t tag)
{
    struct client *client = TAILQ_FIRST(&port->clients);
    while (client && client->tag != tag)
        client = TAILQ_NEXT(client, entry);
    return client;
}

static uint16_t fresh_tag(struct port *port)
{
    while (++port->last_tag == 0 || port_tagged_client(port, port->last_tag))
        continue;
    return port->last_tag;
}

static struct line_settings line_settings_of(const struct port *port)
{
    const struct port_config *config = port->config;
    bool powers_slave = config->wired_to == WIRED_TO_SLAVE;
    return (struct line_settings){
        .byte_us = port->is_uart ? serial_byte_us(&config->device.serial) : 0,
        .gap_us = port->is_uart || config->gap_given ? config->gap_us : 0,
        .echo = config->echo,
        .rs485 = config->device.rs485,
        .power_up_us = powers_slave ? config->power_up_us : 0,
        .max_frame = config->max_frame,
    };
}

void client_close_wiring(struct client *client)
{
    if (client->framer)
        framer_free(client->framer);
    client->framer = NULL;
    line_close(&client->line);
}

bool client_open_wiring(struct client *client)
{
    struct port *port = client->port;
    struct line_settings line = line_settings_of(port);
    struct line_io io = {client,         device_write,   device_unsent,
                         device_set_dtr, device_set_rts, on_heard};
    struct framer_settings framer = {port->protocol, port_context(port, port_origin(port)),
                                     port->config->idle_us, port->config->join_timeout_us};
    if (!port->protocol->byte_pipe)
        client->framer = framer_new(&framer, &(struct framer_sink){client, on_frame, on_trouble});
    return line_open(&client->line, &line, &io) && (client->framer || port->protocol->byte_pipe);
}

static void remove_client(struct client *client)
{
    struct port *port = client->port;
    TAILQ_REMOVE(&port->clients, client, entry);
    port->stats.clients--;
    output_close(client);
    questions_free(client);
    client_close_wiring(client);
    free(client);
}

static struct client *add_client(struct port *port, client_id id)
{
    struct client *client = port->stats.clients < MAX_CLIENTS ? calloc(1, sizeof *client) : NULL;
    if (!client)
        return NULL;
    *client = (struct client){.port = port, .id = id, .tag = id ? fresh_tag(port) : 0};
    queue_init(&client->output);
    TAILQ_INSERT_HEAD(&port->clients, client, entry);
    port->stats.clients++;
    if (client_open_wiring(client) && (port->role != &masters_role || questions_new(client)))
        return client;
    remove_client(client);
    return NULL;
}

/* Makes it the latest, and adds it if it is new. NULL when there is no room. */
static struct client *greet_client(struct port *port, client_id id)
{
    struct client *client = find_client(port, id);
    if (!client)
        return add_client(port, id);
    TAILQ_REMOVE(&port->clients, client, entry);
    TAILQ_INSERT_HEAD(&port->clients, client, entry);
    return client;
}

void port_remove_clients(struct port *port)
{
    for (struct client *client = TAILQ_FIRST(&port->clients), *next; client; client = next) {
        next = TAILQ_NEXT(client, entry);
        remove_client(client);
    }
}

/* What the daemon reports. */

static void enter(struct port *port, uint64_t now_us)
{
    port->exchange->now_us = now_us;
    port_wake(port);
}

void exchange_port_up(struct port *port, bool is_uart, uint64_t now_us)
{
    enum device_kind kind = port->config->device.kind;
    exchange_port_down(port, now_us);
    port->stats.up = true;
    port->is_uart = is_uart;
    if (kind != DEVICE_TCP_LISTEN && kind != DEVICE_UDP_LISTEN)
        add_client(port, 0);
}

void exchange_port_down(struct port *port, uint64_t now_us)
{
    enter(port, now_us);
    port->stats.up = false;
    port_remove_clients(port);
    if (!port->protocol->byte_pipe)
        queue_empty(&port->held, &port->exchange->pool);
}

void exchange_input(struct port *port, client_id id, const uint8_t *bytes, size_t size,
                    bool is_datagram, uint64_t now_us)
{
    enter(port, now_us);
    struct client *client = greet_client(port, id);
    if (!client)
        return;
    client->sends_datagrams = is_datagram;
    line_input(&client->line, bytes, size, now_us);
    if (is_datagram && client->framer)
        framer_flush(client->framer, port_clock_us(port));
}

void exchange_client_joined(struct port *port, client_id id, uint64_t now_us)
{
    enter(port, now_us);
    greet_client(port, id);
}

void exchange_client_left(struct port *port, client_id id, uint64_t now_us)
{
    enter(port, now_us);
    struct client *client = find_client(port, id);
    if (!client)
        return;
    if (client->framer)
        framer_flush(client->framer, port_clock_us(port));
    questions_abandon(client);
    remove_client(client);
    if (id == 0)
        add_client(port, 0);
}

/* Running. */

void port_feed_held(struct port *port)
{
    const struct peer *peer = exchange_find_peer(port->exchange, port->blocked_by);
    if (!peer || (!link_is_backed_up(peer->link, port->flow) &&
                  port->throttled_until_us <= port->exchange->now_us))
        port->blocked_by = 0;
    for (struct parcel *parcel; !port->blocked_by && (parcel = queue_first(&port->held));) {
        struct client *client = find_client(port, parcel->label.client);
        struct frame rest = client ? feed_gently(client, parcel->frame) : (struct frame){0};
        queue_trim(&port->held, &port->exchange->pool, parcel->frame.size - rest.size);
    }
    port_pause(port, port->blocked_by != 0);
}

uint64_t client_run_framer(struct client *client)
{
    struct port *port = client->port;
    if (!client->framer || port->paused)
        return LINK_NEVER;
    if (framer_deadline(client->framer) <= port_clock_us(port))
        framer_run(client->framer, port_clock_us(port));
    uint64_t due_us = framer_deadline(client->framer);
    return due_us == FRAMER_NEVER ? LINK_NEVER : due_us + port->paused_for_us;
}
