/* A port's equipment, and the way of its bytes through the line and the framer to the role. */
#include "protocols/framer.h"
#include "relay/exchange/bus.h"
#include "relay/exchange/masters.h"
#include "relay/exchange/pipe.h"
#include "relay/exchange/questions.h"

#include <stdlib.h>

enum {
    MAX_CLIENTS = 256,
    MAX_SLAVES_ON_BUS = 1024,
    MAX_SLAVES_ROUTED = 32768,
    FEED_SLICE = 256, /* with flow control: few enough frames that the link has room for them */
    DEFAULT_REPLY_TIMEOUT_US = 1000000,
};

struct frame_context port_context(const struct port *port, enum frame_origin origin)
{
    const struct port_config *config = port->config;
    return (struct frame_context){.origin = origin,
                                  .max_frame = config->max_frame,
                                  .address_offset = config->address_offset,
                                  .address_format = config->address_format};
}

struct frame_facts port_inspect(const struct port *port, struct frame frame,
                                enum frame_origin origin)
{
    struct frame_context context = port_context(port, origin);
    return port->protocol->inspect(frame, &context);
}

enum frame_origin port_origin(const struct port *port)
{
    return port->config->wired_to == WIRED_TO_MASTER ? FROM_MASTER : FROM_SLAVE;
}

uint64_t port_reply_timeout_us(const struct port *port, const struct frame_facts *request)
{
    if (port->config->reply_timeout_us)
        return port->config->reply_timeout_us;
    return request->reply_timeout_us ? request->reply_timeout_us : DEFAULT_REPLY_TIMEOUT_US;
}

uint64_t port_wire_us(const struct port *port, size_t size)
{
    return port->is_uart ? (uint64_t)size * serial_byte_us(&port->config->device.serial) : 0;
}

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

/* A pause that we asked for is no silence on the line, and must not cut a frame in two. */
static uint64_t framer_clock_us(const struct port *port)
{
    return (port->paused ? port->paused_at_us : port->exchange->now_us) - port->paused_for_us;
}

void port_pause(struct port *port, bool paused)
{
    if (paused == port->paused)
        return;
    if (paused)
        port->paused_at_us = port->exchange->now_us;
    else
        port->paused_for_us += port->exchange->now_us - port->paused_at_us;
    port->paused = paused;
    port->exchange->io.pause_input(port->device, paused);
}

void port_hold(struct port *port, struct frame bytes, const struct label *label)
{
    if (port->held.cost > PORT_MAX_HELD ||
        !queue_add(&port->held, &port->exchange->pool, bytes, label))
        port_drop(port, DROP_QUEUE_FULL, 0, SAY_INPUT_FULL);
}

/* Feeds the framer until the link has had enough, and returns what is left. */
static struct frame feed_gently(struct client *client, struct frame bytes)
{
    while (bytes.size && !client->port->blocked_by) {
        size_t size = bytes.size < FEED_SLICE ? bytes.size : FEED_SLICE;
        framer_feed(client->framer, bytes.bytes, size, framer_clock_us(client->port));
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
        framer_feed(client->framer, bytes, size, framer_clock_us(port));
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

static void close_wiring(struct client *client)
{
    if (client->framer)
        framer_free(client->framer);
    client->framer = NULL;
    line_close(&client->line);
}

static bool open_wiring(struct client *client)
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
    close_wiring(client);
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
    if (open_wiring(client) && (port->role != &masters_role || questions_new(client)))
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

static void remove_clients(struct port *port)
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
    remove_clients(port);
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
        framer_flush(client->framer, framer_clock_us(port));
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
        framer_flush(client->framer, framer_clock_us(port));
    remove_client(client);
    if (id == 0)
        add_client(port, 0);
}

/* Running. */

static void feed_held(struct port *port)
{
    const struct peer *peer = exchange_find_peer(port->exchange, port->blocked_by);
    if (!peer || !link_is_backed_up(peer->link, port->flow))
        port->blocked_by = 0;
    for (struct parcel *parcel; !port->blocked_by && (parcel = queue_first(&port->held));) {
        struct client *client = find_client(port, parcel->label.client);
        struct frame rest = client ? feed_gently(client, parcel->frame) : (struct frame){0};
        queue_trim(&port->held, &port->exchange->pool, parcel->frame.size - rest.size);
    }
    port_pause(port, port->blocked_by != 0);
}

static uint64_t run_framer(struct client *client)
{
    struct port *port = client->port;
    if (!client->framer || port->paused)
        return LINK_NEVER;
    if (framer_deadline(client->framer) <= framer_clock_us(port))
        framer_run(client->framer, framer_clock_us(port));
    uint64_t due_us = framer_deadline(client->framer);
    return due_us == FRAMER_NEVER ? LINK_NEVER : due_us + port->paused_for_us;
}

/* Input first and the line last, as each step can make work for the next. */
uint64_t port_run(struct port *port)
{
    uint64_t now_us = port->exchange->now_us, due_us = LINK_NEVER;
    struct client *client;
    if (!port->protocol->byte_pipe && (port->blocked_by || port->paused))
        feed_held(port);
    TAILQ_FOREACH (client, &port->clients, entry) {
        line_run(&client->line, now_us);
        due_us = least(due_us, run_framer(client));
    }
    due_us = least(due_us, port->role->run(port));
    TAILQ_FOREACH (client, &port->clients, entry) {
        due_us = least(due_us, output_run(client));
        due_us = least(due_us, line_run(&client->line, now_us));
    }
    return due_us;
}

static const struct role *role_of(const struct port_config *config)
{
    if (config->protocol->byte_pipe)
        return &pipe_role;
    return config->wired_to == WIRED_TO_MASTER ? &masters_role : &bus_role;
}

static bool configure_role(struct port *port)
{
    port_wake(port);
    return routes_configure(&port->routes, port->config, exchange_random(port->exchange)) &&
           port->role->configure(port);
}

struct port *port_new(struct exchange *exchange, const struct port_config *config)
{
    struct port *port = malloc(sizeof *port);
    if (!port)
        return NULL;
    *port = (struct port){
        .exchange = exchange,
        .config = config,
        .protocol = config->protocol,
        .flow = ++exchange->last_flow,
        .stats.debug = config->debug,
        .slaves.limit = config->wired_to == WIRED_TO_MASTER ? MAX_SLAVES_ROUTED : MAX_SLAVES_ON_BUS,
        .role = role_of(config),
        .last_tag = (uint16_t)exchange_random(exchange),
    };
    TAILQ_INIT(&port->clients);
    queue_init(&port->held);
    if (configure_role(port))
        port->device = exchange->io.open_port(exchange->io.user, port, config);
    if (port->device)
        return port;
    port_free(port);
    return NULL;
}

static bool same_wiring(const struct port_config *one, const struct port_config *other)
{
    return one->join_timeout_us == other->join_timeout_us && one->idle_us == other->idle_us &&
           one->gap_us == other->gap_us && one->gap_given == other->gap_given &&
           one->max_frame == other->max_frame && one->echo == other->echo &&
           one->power_up_us == other->power_up_us && one->address_offset == other->address_offset &&
           one->address_format == other->address_format;
}

bool port_reconfigure(struct port *port, const struct port_config *config)
{
    const struct port_config *old = port->config;
    port->config = config;
    port->stats.complaint[0] = '\0';
    if (config->debug != old->debug)
        port->stats.debug = config->debug;
    struct client *client = same_wiring(old, config) ? NULL : TAILQ_FIRST(&port->clients);
    for (; client; client = TAILQ_NEXT(client, entry)) {
        close_wiring(client);
        if (!open_wiring(client))
            return false;
    }
    return configure_role(port);
}

void port_free(struct port *port)
{
    if (!port)
        return;
    remove_clients(port);
    port->role->close(port);
    if (port->device)
        port->exchange->io.close_port(port->device);
    if (port->is_awake)
        LIST_REMOVE(port, awake_entry);
    queue_empty(&port->held, &port->exchange->pool);
    routes_free(&port->routes);
    slaves_free(&port->slaves);
    free(port);
}
