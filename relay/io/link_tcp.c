/* A link's `tcp`: one connection, which we keep up, to a relay that listens. */
#include "relay/io/driver.h"
#include "relay/io/link_stream.h"
#include "relay/io/tcp.h"

const struct link_address device_tcp_server = {.port = 1};

struct link_caller {
    struct tcp_call call;
    struct link_stream connection;
};

static void on_ended(void *device, const char *why)
{
    device_failed(device, "connection lost: %s", why);
}

static void on_connected(void *user, int fd, int error)
{
    struct device *device = user;
    struct link_caller *caller = device->state;
    caller->connection = (struct link_stream){device, device_tcp_server, device, .ended = on_ended};
    if (fd < 0)
        device_failed_to_connect(device, error);
    else if (link_stream_start(&caller->connection, fd))
        device_opened(device, false);
    else
        device_failed(device, "out of memory");
}

static void caller_open(struct device *device)
{
    struct link_caller *caller = device->state;
    caller->call = (struct tcp_call){device, on_connected, .address = device->address};
    if (!tcp_call_start(&caller->call, device->loop))
        device_failed(device, "out of memory");
}

static void caller_close(struct device *device)
{
    struct link_caller *caller = device->state;
    tcp_call_stop(&caller->call);
    link_stream_stop(&caller->connection);
}

static void caller_send(struct device *device, const struct link_address *to, const uint8_t *bytes,
                        size_t size)
{
    (void)to;
    struct link_caller *caller = device->state;
    link_stream_send(&caller->connection, bytes, size);
}

const struct driver link_tcp_driver = {
    .state_size = sizeof(struct link_caller),
    .can_go_deaf = true,
    .is_metered = true,
    .open = caller_open,
    .close = caller_close,
    .send = caller_send,
};
