/* `udp:HOST:PORT` and `udp-listen:HOST:PORT`: equipment whose frames are plain datagrams. */
#include "relay/io/address.h"
#include "relay/io/driver.h"
#include "relay/io/loop.h"
#include "relay/io/udp_socket.h"

#include <errno.h>

enum {
    MAX_DATAGRAM = 65536,
    DOUBT_US = 5000000, /* after writing in vain for this long, the name may have moved */
};

struct udp_client {
    uint32_t id;
    struct link_address address;
    uint64_t heard_us;
};

struct udp {
    struct udp_socket *socket;
    uint64_t unanswered_since_us; /* `udp:`; 0 when the latest write was answered */
    size_t count;                 /* `udp-listen:` */
    struct udp_client clients[DEVICE_MAX_CLIENTS];
};

static void open_socket(struct device *device, struct udp_settings settings)
{
    struct udp *udp = device->state;
    settings.max_datagram = MAX_DATAGRAM;
    settings.user = device;
    udp->socket = udp_socket_open(device->loop, &settings);
    if (udp->socket)
        device_opened(device, false);
    else
        device_failed_to_bind(device, errno);
}

static void udp_close(struct device *device)
{
    struct udp *udp = device->state;
    udp_socket_close(udp->socket);
}

static void udp_apply_throttle(struct device *device)
{
    struct udp *udp = device->state;
    udp_socket_pause(udp->socket, device->paused);
}

static void on_answer(void *user, const struct link_address *from, const uint8_t *bytes,
                      size_t size)
{
    struct device *device = user;
    struct udp *udp = device->state;
    if (!address_equal(from, &device->address))
        return;
    udp->unanswered_since_us = 0;
    device_input(device, 0, bytes, size, udp_socket_age_us(udp->socket));
}

/* From any port of [::], which reaches both families. */
static void caller_open(struct device *device)
{
    open_socket(device, (struct udp_settings){.receive = on_answer});
}

static bool caller_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct udp *udp = device->state;
    int error = udp_socket_send(udp->socket, &device->address, bytes, size);
    uint64_t now_us = loop_now_us();
    if (!udp->unanswered_since_us) {
        udp->unanswered_since_us = now_us;
    } else if (device->handler.input && now_us - udp->unanswered_since_us > DOUBT_US) {
        udp->unanswered_since_us = 0;
        device_refresh_address(device);
    }
    return !error;
}

const struct driver udp_driver = {
    .state_size = sizeof(struct udp),
    .has_datagrams = true,
    .can_go_deaf = true,
    .open = caller_open,
    .close = udp_close,
    .write = caller_write,
    .apply_throttle = udp_apply_throttle,
};

static struct udp_client *find_client(struct udp *udp, const struct link_address *address)
{
    for (size_t i = 0; i < udp->count; i++)
        if (address_equal(&udp->clients[i].address, address))
            return &udp->clients[i];
    return NULL;
}

/* Nobody says goodbye over UDP, so the quietest client gives way. */
static struct udp_client *find_place(struct udp *udp)
{
    if (udp->count < DEVICE_MAX_CLIENTS)
        return &udp->clients[udp->count++];
    struct udp_client *quietest = udp->clients;
    for (size_t i = 1; i < udp->count; i++)
        if (udp->clients[i].heard_us < quietest->heard_us)
            quietest = &udp->clients[i];
    return quietest;
}

static struct udp_client *admit(struct device *device, const struct link_address *address)
{
    struct udp_client *client = find_place(device->state);
    uint32_t former = client->id;
    *client = (struct udp_client){.id = device_number_client(device), .address = *address};
    if (former)
        device_client_left(device, former);
    device_client_joined(device, client->id);
    return client;
}

static void on_request(void *user, const struct link_address *from, const uint8_t *bytes,
                       size_t size)
{
    struct device *device = user;
    struct udp *udp = device->state;
    struct udp_client *client = find_client(udp, from);
    if (!client)
        client = admit(device, from);
    client->address = *from;
    client->heard_us = loop_now_us();
    if (size) /* an empty datagram only makes its sender known */
        device_input(device, client->id, bytes, size, udp_socket_age_us(udp->socket));
}

static void listener_open(struct device *device)
{
    open_socket(device, (struct udp_settings){.address = device->address,
                                              .takes_empty = true,
                                              .receive = on_request});
}

static bool listener_write(struct device *device, uint32_t id, const uint8_t *bytes, size_t size)
{
    struct udp *udp = device->state;
    bool taken = false;
    for (size_t i = 0; i < udp->count; i++)
        if (id == udp->clients[i].id || id == DEVICE_ALL_CLIENTS)
            taken |= udp_socket_send(udp->socket, &udp->clients[i].address, bytes, size) == 0;
    return taken;
}

const struct driver udp_listen_driver = {
    .state_size = sizeof(struct udp),
    .has_datagrams = true,
    .open = listener_open,
    .close = udp_close,
    .write = listener_write,
    .apply_throttle = udp_apply_throttle,
};
