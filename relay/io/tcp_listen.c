/* `tcp-listen:HOST:PORT`: a bounded number of clients, each with its own stream. */
#include "relay/io/address.h"
#include "relay/io/driver.h"
#include "relay/io/loop.h"
#include "relay/io/stream.h"
#include "relay/io/tcp.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

enum {
    LINGER_US = 10000000,  /* how long a half-closed client may wait for its next answer, */
    FAREWELL_US = 1000000, /* unless it had been answered before it closed */
    BUSY_US = 10000000,    /* a client that spoke this recently does not give way to a newcomer */
    REST_US = 1000000,     /* without descriptors, accepting would spin */
};

struct client {
    struct device *device;
    uint32_t id;
    int fd;
    struct stream stream;
    uint64_t heard_us; /* 0: never */
    bool answered;     /* since then */
    struct loop_timer *linger;
    TAILQ_ENTRY(client) others;
};

struct listener {
    int fd;
    struct event *knock;
    struct loop_timer *rest;
    TAILQ_HEAD(, client) clients; /* oldest first */
    size_t count;
};

static void free_client(struct client *client)
{
    struct listener *listener = client->device->state;
    TAILQ_REMOVE(&listener->clients, client, others);
    listener->count--;
    loop_timer_free(client->linger);
    stream_stop(&client->stream);
    close(client->fd);
    free(client);
}

static void dismiss(void *user)
{
    struct client *client = user;
    struct device *device = client->device;
    uint32_t id = client->id;
    free_client(client);
    device_client_left(device, id);
}

static void on_input(void *user, const uint8_t *bytes, size_t size)
{
    struct client *client = user;
    client->heard_us = loop_now_us();
    client->answered = false;
    device_input(client->device, client->id, bytes, size, false);
}

/* A client that has finished asking looks just like one that has gone, until we write to it.
 * One that never asked awaits no answer, unless listening is all that this device is for. */
static void on_ended(void *user, int error)
{
    struct client *client = user;
    if (!error && !client->device->handler.input)
        return;
    if (!error && client->heard_us)
        client->linger = loop_timer_new(client->device->loop, dismiss, client);
    if (!error && client->linger)
        loop_timer_set(client->linger,
                       loop_now_us() + (client->answered ? FAREWELL_US : LINGER_US));
    else
        dismiss(client);
}

static uint64_t claim_to_stay(const struct client *client)
{
    return client->stream.input_ended ? 0 : client->heard_us + 1;
}

/* Clients that have vanished, or never speak, must not lock a working master out. */
static bool make_room(struct device *device, struct listener *listener)
{
    struct client *client, *weakest = TAILQ_FIRST(&listener->clients);
    TAILQ_FOREACH (client, &listener->clients, others)
        if (claim_to_stay(client) < claim_to_stay(weakest))
            weakest = client;
    bool closed = weakest->stream.input_ended;
    bool busy = !closed && weakest->heard_us && loop_now_us() - weakest->heard_us < BUSY_US;
    if (!closed)
        device_trouble(device, "the limit is %d clients; %s", DEVICE_MAX_CLIENTS,
                       busy ? "a new one was refused" : "the quietest gave way to a new one");
    if (!busy)
        dismiss(weakest);
    return !busy;
}

static bool admit(struct device *device, struct listener *listener, int fd)
{
    struct client *client = calloc(1, sizeof *client);
    struct stream_handler handler = {client, on_input, on_ended};
    if (!client || !stream_start(&client->stream, device->loop, fd, &handler)) {
        free(client);
        return false;
    }
    client->device = device;
    client->id = device_number_client(device);
    client->fd = fd;
    TAILQ_INSERT_TAIL(&listener->clients, client, others);
    listener->count++;
    tcp_tune(fd, device->expire_us);
    stream_pause(&client->stream, device->paused);
    device_client_joined(device, client->id);
    return true;
}

static void on_knock(evutil_socket_t listening_fd, short what, void *user)
{
    (void)what;
    struct device *device = user;
    struct listener *listener = device->state;
    int fd = accept4(listening_fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0) {
        bool has_room = listener->count < DEVICE_MAX_CLIENTS || make_room(device, listener);
        if (!has_room || !admit(device, listener, fd))
            close(fd);
    } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        device_trouble(device, "cannot accept a client: %s", strerror(errno));
        event_del(listener->knock);
        loop_timer_set(listener->rest, loop_now_us() + REST_US);
    }
}

static void on_rested(void *user)
{
    struct listener *listener = user;
    event_add(listener->knock, NULL);
}

static void listener_open(struct device *device)
{
    struct listener *listener = device->state;
    TAILQ_INIT(&listener->clients);
    listener->fd = address_bind(&device->address, SOCK_STREAM, &(int){0});
    if (listener->fd < 0 || listen(listener->fd, SOMAXCONN) != 0) {
        device_failed_to_bind(device, errno);
        return;
    }
    listener->rest = loop_timer_new(device->loop, on_rested, listener);
    listener->knock =
        event_new(loop_base(device->loop), listener->fd, EV_READ | EV_PERSIST, on_knock, device);
    if (listener->rest && listener->knock && event_add(listener->knock, NULL) == 0)
        device_opened(device, false);
    else
        device_failed_to_bind(device, ENOMEM);
}

static void listener_close(struct device *device)
{
    struct listener *listener = device->state;
    for (struct client *client = TAILQ_FIRST(&listener->clients), *next; client; client = next) {
        next = TAILQ_NEXT(client, others);
        free_client(client);
    }
    loop_timer_free(listener->rest);
    if (listener->knock)
        event_free(listener->knock);
    if (listener->fd >= 0)
        close(listener->fd);
}

static bool listener_write(struct device *device, uint32_t id, const uint8_t *bytes, size_t size)
{
    struct listener *listener = device->state;
    struct client *client;
    bool taken = false;
    TAILQ_FOREACH (client, &listener->clients, others) {
        if (id != client->id && id != DEVICE_ALL_CLIENTS)
            continue;
        taken |= stream_write(&client->stream, bytes, size);
        client->answered = true;
        if (client->linger)
            loop_timer_set(client->linger, loop_now_us() + LINGER_US);
    }
    return taken;
}

static size_t listener_unsent(const struct device *device, uint32_t id)
{
    const struct listener *listener = device->state;
    const struct client *client;
    TAILQ_FOREACH (client, &listener->clients, others)
        if (client->id == id)
            return client->stream.unsent;
    return 0;
}

static void listener_apply_pause(struct device *device)
{
    struct listener *listener = device->state;
    struct client *client;
    TAILQ_FOREACH (client, &listener->clients, others)
        stream_pause(&client->stream, device->paused);
}

const struct driver tcp_listen_driver = {
    .state_size = sizeof(struct listener),
    .open = listener_open,
    .close = listener_close,
    .write = listener_write,
    .unsent = listener_unsent,
    .apply_pause = listener_apply_pause,
};
