/* `tcp:HOST:PORT`: a connection that we keep up.
 *
 * Some gateways hang up after each reply. That is no outage: we call again at once. Nothing is held
 * here meanwhile, since only the owner knows how long each request may still wait. */
#include "relay/io/driver.h"
#include "relay/io/stream.h"
#include "relay/io/tcp.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
    REDIAL_US = 1000000,     /* until it is an outage after all */
    REDIAL_PAUSE_US = 20000, /* a gateway with one socket refuses calls while it recycles that */
};

struct tcp_caller {
    struct tcp_call call;
    struct stream stream;         /* runs while we are connected */
    bool was_asked, has_answered; /* on this connection */
    struct loop_timer *redial;
    uint64_t redial_until_us;
};

static void hang_up(struct tcp_caller *caller)
{
    int fd = caller->stream.readable ? caller->stream.fd : -1;
    stream_stop(&caller->stream);
    if (fd >= 0)
        close(fd);
    caller->was_asked = caller->has_answered = false;
}

static void dial(void *user)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    if (!tcp_call_start(&caller->call, device->loop))
        device_failed(device, "out of memory");
}

static void on_input(void *user, uint8_t *bytes, size_t size, uint64_t age_us)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    caller->has_answered = caller->was_asked;
    device_input(device, 0, bytes, size, age_us);
}

static void on_ended(void *user, int error)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    if (!caller->has_answered || !device->handler.interrupted ||
        (error && error != ECONNRESET && error != EPIPE)) {
        device_failed(device, "connection lost: %s",
                      error ? strerror(error) : "the far end closed it");
        return;
    }
    caller->redial_until_us = loop_now_us() + REDIAL_US;
    hang_up(caller);
    device_interrupted(device);
    dial(device);
}

static void on_connected(void *user, int fd, int error)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    struct stream_handler handler = {device, on_input, on_ended, device_carries_link(device)};
    if (fd < 0 && loop_now_us() < caller->redial_until_us) {
        loop_timer_set(caller->redial, loop_now_us() + REDIAL_PAUSE_US);
    } else if (fd < 0) {
        device_failed_to_connect(device, error);
    } else if (!stream_start(&caller->stream, device->loop, fd, &handler)) {
        close(fd);
        device_failed(device, "out of memory");
    } else {
        tcp_tune(fd, device->expire_us);
        device_opened(device, false);
    }
}

static void caller_open(struct device *device)
{
    struct tcp_caller *caller = device->state;
    caller->call = (struct tcp_call){device, on_connected, .address = device->address};
    caller->redial = loop_timer_new(device->loop, dial, device);
    if (caller->redial)
        dial(device);
    else
        device_failed(device, "out of memory");
}

static void caller_close(struct device *device)
{
    struct tcp_caller *caller = device->state;
    tcp_call_stop(&caller->call);
    hang_up(caller);
    loop_timer_free(caller->redial);
}

static bool caller_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct tcp_caller *caller = device->state;
    caller->was_asked = true;
    return stream_write(&caller->stream, bytes, size);
}

static size_t caller_unsent(const struct device *device, uint32_t client)
{
    (void)client;
    const struct tcp_caller *caller = device->state;
    return caller->stream.unsent;
}

static void caller_apply_throttle(struct device *device)
{
    struct tcp_caller *caller = device->state;
    stream_throttle(&caller->stream, device->paused, device->read_limit);
}

static void caller_apply_expiry(struct device *device)
{
    struct tcp_caller *caller = device->state;
    tcp_tune(caller->stream.fd, device->expire_us);
}

const struct driver tcp_driver = {
    .state_size = sizeof(struct tcp_caller),
    .can_go_deaf = true,
    .open = caller_open,
    .close = caller_close,
    .write = caller_write,
    .unsent = caller_unsent,
    .apply_throttle = caller_apply_throttle,
    .apply_expiry = caller_apply_expiry,
};
