/* `tcp:HOST:PORT`: a connection that we keep up.
 *
 * Some gateways hang up after each reply. That is no outage: we call again at once, and hold what
 * is written meanwhile. A request that crossed the hang-up would be lost, and could not be sent
 * again, because it may have been read. So once a gateway has shown the habit, the next request
 * also waits a moment for the hang-up. */
#include "link/base/units.h"
#include "relay/io/driver.h"
#include "relay/io/stream.h"
#include "relay/io/tcp.h"

#include <errno.h>
#include <event2/buffer.h>
#include <string.h>
#include <unistd.h>

enum {
    HANG_UP_WAIT_US = 200000, /* after a reply */
    REDIAL_US = 1000000,      /* until it is an outage after all */
    REDIAL_PAUSE_US = 20000,  /* a gateway with one socket refuses calls while it recycles that */
    LONGEST_HOLD_US = 1000000,
};

struct tcp_caller {
    struct tcp_call call;
    struct stream stream; /* runs while we are connected */
    unsigned requests;    /* written on this connection */
    uint64_t answered_us; /* 0: not on this connection */
    bool hangs_up;

    struct loop_timer *timer; /* the wait for a hang-up, or the next call */
    uint64_t redial_until_us;
    struct evbuffer *held;
    uint64_t held_us;
};

static bool is_connected(const struct tcp_caller *caller)
{
    return caller->stream.readable;
}

static void hang_up(struct tcp_caller *caller)
{
    int fd = is_connected(caller) ? caller->stream.fd : -1;
    stream_stop(&caller->stream);
    if (fd >= 0)
        close(fd);
    caller->requests = 0;
    caller->answered_us = 0;
}

static void dial(struct device *device, struct tcp_caller *caller)
{
    if (!tcp_call_start(&caller->call, device->loop))
        device_failed(device, "out of memory");
}

static void release_held(struct device *device, struct tcp_caller *caller)
{
    size_t size = evbuffer_get_length(caller->held);
    uint64_t limit_us =
        min_u64(device->expire_us ? device->expire_us : UINT64_MAX, LONGEST_HOLD_US);
    const uint8_t *bytes = evbuffer_pullup(caller->held, -1);
    if (bytes && loop_now_us() - caller->held_us < limit_us)
        caller->requests += stream_write(&caller->stream, bytes, size);
    else if (size)
        device_trouble(device, "a request expired while its server was being called again");
    evbuffer_drain(caller->held, size);
}

static void on_timer(void *user)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    if (!is_connected(caller)) {
        dial(device, caller);
        return;
    }
    caller->hangs_up = false;
    release_held(device, caller);
}

static void on_input(void *user, uint8_t *bytes, size_t size, uint64_t age_us)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    if (caller->requests)
        caller->answered_us = loop_now_us();
    device_input(device, 0, bytes, size, age_us);
}

static void on_ended(void *user, int error)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    if (!caller->answered_us || (error && error != ECONNRESET && error != EPIPE)) {
        device_failed(device, "connection lost: %s",
                      error ? strerror(error) : "the far end closed it");
        return;
    }
    caller->hangs_up = caller->requests <= 2; /* the second may have crossed it */
    caller->redial_until_us = loop_now_us() + REDIAL_US;
    loop_timer_set(caller->timer, UINT64_MAX);
    hang_up(caller);
    dial(device, caller);
}

static void on_connected(void *user, int fd, int error)
{
    struct device *device = user;
    struct tcp_caller *caller = device->state;
    struct stream_handler handler = {device, on_input, on_ended, device_carries_link(device)};
    if (fd < 0 && loop_now_us() < caller->redial_until_us) {
        loop_timer_set(caller->timer, loop_now_us() + REDIAL_PAUSE_US);
        /* The owner knows how long each request may still wait, so it does the holding from here.
         */
        if (device->up && device->handler.interrupted && !evbuffer_get_length(caller->held))
            device_interrupted(device);
    } else if (fd < 0) {
        device_failed_to_connect(device, error);
    } else if (!stream_start(&caller->stream, device->loop, fd, &handler)) {
        close(fd);
        device_failed(device, "out of memory");
    } else {
        tcp_tune(fd, device->expire_us);
        stream_throttle(&caller->stream, device->paused, device->read_limit);
        release_held(device, caller);
        if (!device->up)
            device_opened(device, false);
    }
}

static void caller_open(struct device *device)
{
    struct tcp_caller *caller = device->state;
    caller->call = (struct tcp_call){device, on_connected, .address = device->address};
    caller->timer = loop_timer_new(device->loop, on_timer, device);
    caller->held = evbuffer_new();
    if (caller->timer && caller->held)
        dial(device, caller);
    else
        device_failed(device, "out of memory");
}

static void caller_close(struct device *device)
{
    struct tcp_caller *caller = device->state;
    tcp_call_stop(&caller->call);
    hang_up(caller);
    loop_timer_free(caller->timer);
    if (caller->held)
        evbuffer_free(caller->held);
}

static bool caller_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct tcp_caller *caller = device->state;
    size_t held = evbuffer_get_length(caller->held);
    bool awaits_hang_up = caller->hangs_up && caller->answered_us;
    if (is_connected(caller) && !awaits_hang_up) {
        caller->requests++;
        return stream_write(&caller->stream, bytes, size);
    }
    if (!held)
        caller->held_us = loop_now_us();
    if (awaits_hang_up && !held)
        loop_timer_set(caller->timer, caller->answered_us + HANG_UP_WAIT_US);
    return held < STREAM_MAX_BACKLOG && evbuffer_add(caller->held, bytes, size) == 0;
}

static size_t caller_unsent(const struct device *device, uint32_t client)
{
    (void)client;
    const struct tcp_caller *caller = device->state;
    return caller->stream.unsent + evbuffer_get_length(caller->held);
}

static void caller_apply_throttle(struct device *device)
{
    struct tcp_caller *caller = device->state;
    stream_throttle(&caller->stream, device->paused, device->read_limit);
}

static void caller_apply_expiry(struct device *device)
{
    struct tcp_caller *caller = device->state;
    if (is_connected(caller))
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
