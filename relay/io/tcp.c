/* `tcp:HOST:PORT`: a connection that we keep up. */
#include "relay/io/tcp.h"

#include "link/base/units.h"
#include "relay/io/address.h"
#include "relay/io/driver.h"
#include "relay/io/loop.h"
#include "relay/io/stream.h"

#include <errno.h>
#include <event2/event.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECT_TIMEOUT_S = 4, /* before the kernel's own retries grow more than 2 s apart */
    PROBE_AFTER_S = 10,
    PROBE_INTERVAL_S = 5,
    VANISHED_AFTER_MS = 25000,
    SHORTEST_EXPIRY_MS = 1000, /* leaves room for a retransmission */
    SEND_BUFFER_SIZE = 32768,
};

struct tcp {
    int fd;
    struct event *connecting;
    struct stream stream;
};

void tcp_tune(int fd, uint64_t expire_us)
{
    uint64_t limit_ms = VANISHED_AFTER_MS;
    if (expire_us)
        limit_ms = min_u64(limit_ms, max_u64(expire_us / 1000, SHORTEST_EXPIRY_MS));
    socket_set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, (int)limit_ms);
    socket_set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    socket_set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_AFTER_S);
    socket_set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_INTERVAL_S);
    socket_set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    socket_set_option(fd, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER_SIZE);
}

static void on_input(void *device, const uint8_t *bytes, size_t size)
{
    device_input(device, 0, bytes, size, false);
}

static void on_ended(void *device, int error)
{
    device_failed(device, "connection lost: %s", error ? strerror(error) : "the far end closed it");
}

static void fail_to_connect(struct device *device, int error)
{
    device_failed(device, "cannot connect: %s; check the address, and that its server is running",
                  strerror(error));
}

/* Retrying a closed local port for long enough, we are one day given that very port as ours. */
static bool is_talking_to_itself(const struct device *device, int fd)
{
    union socket_address local = {0};
    socklen_t size = sizeof local;
    if (getsockname(fd, &local.any, &size) != 0)
        return false;
    struct link_address ours = address_from_socket(&local.any);
    return address_equal(&ours, &device->address);
}

static void on_connected(evutil_socket_t fd, short what, void *user)
{
    struct device *device = user;
    struct tcp *tcp = device->state;
    struct stream_handler handler = {device, on_input, on_ended};
    int error = ETIMEDOUT;
    if (what & EV_WRITE)
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (!error && is_talking_to_itself(device, fd))
        error = ECONNREFUSED;
    if (!error && !stream_start(&tcp->stream, device->loop, fd, &handler))
        error = ENOMEM;
    if (error) {
        fail_to_connect(device, error);
        return;
    }
    tcp_tune(fd, device->expire_us);
    device_opened(device, false);
}

static void tcp_open(struct device *device)
{
    struct tcp *tcp = device->state;
    int family = address_family(&device->address);
    union socket_address far_end;
    socklen_t size = address_to_socket(&device->address, family, &far_end);
    tcp->fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (tcp->fd < 0 || (connect(tcp->fd, &far_end.any, size) != 0 && errno != EINPROGRESS)) {
        fail_to_connect(device, errno);
        return;
    }
    tcp->connecting = event_new(loop_base(device->loop), tcp->fd, EV_WRITE, on_connected, device);
    if (!tcp->connecting || event_add(tcp->connecting, &(struct timeval){CONNECT_TIMEOUT_S, 0}))
        fail_to_connect(device, ENOMEM);
}

static void tcp_close(struct device *device)
{
    struct tcp *tcp = device->state;
    stream_stop(&tcp->stream);
    if (tcp->connecting)
        event_free(tcp->connecting);
    if (tcp->fd >= 0)
        close(tcp->fd);
}

static bool tcp_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct tcp *tcp = device->state;
    return stream_write(&tcp->stream, bytes, size);
}

static size_t tcp_unsent(const struct device *device, uint32_t client)
{
    (void)client;
    const struct tcp *tcp = device->state;
    return tcp->stream.unsent;
}

static void tcp_apply_pause(struct device *device)
{
    struct tcp *tcp = device->state;
    stream_pause(&tcp->stream, device->paused);
}

const struct driver tcp_driver = {
    .state_size = sizeof(struct tcp),
    .open = tcp_open,
    .close = tcp_close,
    .write = tcp_write,
    .unsent = tcp_unsent,
    .apply_pause = tcp_apply_pause,
};
