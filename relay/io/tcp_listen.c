/* `tcp-listen:HOST:PORT` and `rfc2217-listen:HOST:PORT`: a bounded number of clients, each with its
 * own stream, which for the second is wrapped in Telnet. */
#include "relay/io/driver.h"
#include "relay/io/rfc2217.h"
#include "relay/io/stream.h"
#include "relay/io/tcp.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    LINGER_US = 10000000,  /* how long a half-closed client may wait for its next answer, */
    FAREWELL_US = 1000000, /* unless it had been answered before it closed */
    BUSY_US = 10000000,    /* a client that spoke this recently does not give way to a newcomer */
};

struct tcp_client {
    struct device *device;
    uint32_t id;
    int fd;
    struct stream stream;
    uint64_t heard_us; /* 0: never */
    bool answered;     /* since then */
    bool is_unwanted;
    struct loop_timer *dismissal;
    struct rfc2217 *telnet; /* or NULL */
    uint64_t input_age_us;
};

struct tcp_listener {
    struct tcp_server server;
    struct tcp_client *clients[DEVICE_MAX_CLIENTS]; /* oldest first */
    size_t count;
    uint32_t controller; /* the client that last set the line; 0: none */
    uint8_t modem_state;
};

static void free_client(struct tcp_client *client)
{
    loop_timer_free(client->dismissal);
    rfc2217_free(client->telnet);
    stream_stop(&client->stream);
    close(client->fd);
    free(client);
}

static void release_line(struct tcp_client *client)
{
    struct tcp_listener *listener = client->device->state;
    if (listener->controller != client->id)
        return;
    listener->controller = 0;
    device_report_control(client->device, (struct line_control){.item = LINE_RESET});
}

static void dismiss(void *user)
{
    struct tcp_client *client = user;
    struct device *device = client->device;
    struct tcp_listener *listener = device->state;
    uint32_t id = client->id;
    release_line(client);
    size_t kept = 0;
    for (size_t i = 0; i < listener->count; i++)
        if (listener->clients[i] != client)
            listener->clients[kept++] = listener->clients[i];
    assert(kept + 1 == listener->count);
    listener->count = kept;
    free_client(client);
    device_client_left(device, id);
}

static void on_data(void *user, const uint8_t *bytes, size_t size)
{
    struct tcp_client *client = user;
    client->answered = false;
    device_input(client->device, client->id, bytes, size, client->input_age_us);
}

static void on_control(void *user, struct line_control control)
{
    struct tcp_client *client = user;
    struct tcp_listener *listener = client->device->state;
    listener->controller = client->id;
    device_report_control(client->device, control);
}

static void on_telnet_answer(void *user, const uint8_t *bytes, size_t size)
{
    struct tcp_client *client = user;
    stream_write(&client->stream, bytes, size);
}

static void on_input(void *user, uint8_t *bytes, size_t size, uint64_t age_us)
{
    struct tcp_client *client = user;
    client->heard_us = loop_now_us();
    client->input_age_us = age_us;
    if (client->telnet)
        rfc2217_receive(client->telnet, bytes, size);
    else
        on_data(client, bytes, size);
}

/* A client that has finished asking looks just like one that has gone, until we write to it.
 * One that never asked awaits no answer, unless listening is all that this device is for. */
static void on_ended(void *user, int error)
{
    struct tcp_client *client = user;
    if (!error && !client->device->handler.input)
        return;
    if (error || !client->heard_us || client->telnet)
        dismiss(client);
    else
        loop_timer_set(client->dismissal,
                       loop_now_us() + (client->answered ? FAREWELL_US : LINGER_US));
}

static uint64_t claim_to_stay(const struct tcp_client *client)
{
    return client->stream.input_ended ? 0 : client->heard_us + 1;
}

/* Clients that have vanished, or never speak, must not lock a working master out. */
static bool make_room(struct device *device, struct tcp_listener *listener)
{
    struct tcp_client *weakest = listener->clients[0];
    for (size_t i = 1; i < listener->count; i++)
        if (claim_to_stay(listener->clients[i]) < claim_to_stay(weakest))
            weakest = listener->clients[i];
    bool closed = weakest->stream.input_ended;
    bool busy = !closed && weakest->heard_us && loop_now_us() - weakest->heard_us < BUSY_US;
    if (!closed)
        device_trouble(device, "the limit is %d clients; %s", DEVICE_MAX_CLIENTS,
                       busy ? "a new one was refused" : "the quietest gave way to a new one");
    if (!busy)
        dismiss(weakest);
    return !busy;
}

static bool equip(struct tcp_client *client)
{
    struct device *device = client->device;
    struct tcp_listener *listener = device->state;
    if (device->config.kind == DEVICE_RFC2217_LISTEN) {
        struct rfc2217_hooks hooks = {client, on_data, on_control, on_telnet_answer};
        if (!(client->telnet = rfc2217_new(&hooks, &device->config)))
            return false;
        rfc2217_set_modem_state(client->telnet, listener->modem_state);
    }
    struct stream_handler handler = {client, on_input, on_ended, false};
    client->dismissal = loop_timer_new(device->loop, dismiss, client);
    return client->dismissal && stream_start(&client->stream, device->loop, client->fd, &handler);
}

static void on_accepted(void *user, int fd, const struct link_address *from, int error)
{
    (void)from;
    struct device *device = user;
    struct tcp_listener *listener = device->state;
    if (fd < 0) {
        device_trouble(device, "cannot accept a client: %s", strerror(error));
        return;
    }
    bool has_room = listener->count < DEVICE_MAX_CLIENTS || make_room(device, listener);
    struct tcp_client *client = has_room ? malloc(sizeof *client) : NULL;
    if (!client) {
        close(fd);
        return;
    }
    *client = (struct tcp_client){.device = device, .id = device_number_client(device), .fd = fd};
    if (!equip(client)) {
        free_client(client);
        return;
    }
    listener->clients[listener->count++] = client;
    tcp_tune(fd, device->expire_us);
    stream_throttle(&client->stream, device->paused, device->read_limit);
    device_client_joined(device, client->id);
}

static void listener_open(struct device *device)
{
    struct tcp_listener *listener = device->state;
    listener->server = (struct tcp_server){.user = device, .accepted = on_accepted};
    int error = tcp_server_start(&listener->server, device->loop, &device->address);
    if (error)
        device_failed_to_bind(device, error);
    else
        device_opened(device, false);
}

static void listener_close(struct device *device)
{
    struct tcp_listener *listener = device->state;
    while (listener->count)
        free_client(listener->clients[--listener->count]);
    tcp_server_stop(&listener->server);
}

static bool write_escaped(struct stream *stream, const uint8_t *bytes, size_t size)
{
    struct wire_writer out = {.bytes = malloc(2 * size + 1), .capacity = 2 * size};
    if (!out.bytes)
        return false;
    rfc2217_escape(bytes, size, &out);
    bool taken = stream_write(stream, out.bytes, out.size);
    free(out.bytes);
    return taken;
}

static bool listener_write(struct device *device, uint32_t id, const uint8_t *bytes, size_t size)
{
    struct tcp_listener *listener = device->state;
    bool taken = false;
    for (size_t i = 0; i < listener->count; i++) {
        struct tcp_client *client = listener->clients[i];
        if ((id != client->id && id != DEVICE_ALL_CLIENTS) || client->is_unwanted)
            continue;
        taken |= (client->telnet ? write_escaped : stream_write)(&client->stream, bytes, size);
        client->answered = true;
        if (client->stream.input_ended && device->handler.input)
            loop_timer_set(client->dismissal, loop_now_us() + LINGER_US);
    }
    return taken;
}

static struct tcp_client *find_client(const struct tcp_listener *listener, uint32_t id)
{
    for (size_t i = 0; i < listener->count; i++)
        if (listener->clients[i]->id == id)
            return listener->clients[i];
    return NULL;
}

static size_t listener_unsent(const struct device *device, uint32_t id)
{
    const struct tcp_client *client = find_client(device->state, id);
    return client ? client->stream.unsent : 0;
}

static void listener_apply_throttle(struct device *device)
{
    struct tcp_listener *listener = device->state;
    for (size_t i = 0; i < listener->count; i++) {
        struct tcp_client *client = listener->clients[i];
        stream_throttle(&client->stream, device->paused || client->is_unwanted, device->read_limit);
    }
}

static void listener_disconnect(struct device *device, uint32_t id)
{
    struct tcp_client *client = find_client(device->state, id);
    if (!client)
        return;
    client->is_unwanted = true;
    listener_apply_throttle(device);
    loop_timer_set(client->dismissal, loop_now_us());
}

static void listener_apply_expiry(struct device *device)
{
    struct tcp_listener *listener = device->state;
    for (size_t i = 0; i < listener->count; i++)
        tcp_tune(listener->clients[i]->fd, device->expire_us);
}

static void listener_control(struct device *device, struct line_control control)
{
    struct tcp_listener *listener = device->state;
    if (control.item != LINE_MODEM_STATE)
        return;
    listener->modem_state = (uint8_t)control.value;
    for (size_t i = 0; i < listener->count; i++)
        if (listener->clients[i]->telnet)
            rfc2217_set_modem_state(listener->clients[i]->telnet, listener->modem_state);
}

const struct driver tcp_listen_driver = {
    .state_size = sizeof(struct tcp_listener),
    .can_go_deaf = true,
    .open = listener_open,
    .close = listener_close,
    .write = listener_write,
    .unsent = listener_unsent,
    .apply_throttle = listener_apply_throttle,
    .apply_expiry = listener_apply_expiry,
    .control = listener_control,
    .disconnect = listener_disconnect,
};
