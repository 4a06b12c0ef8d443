/* The life of any device: resolve, open, fail, say so once, and try again. */
#include "relay/io/driver.h"
#include "relay/io/loop.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_RETRY_US = 125000,
    LONGEST_RETRY_US = 1000000,
    STEADY_US = 2000000, /* a device that fails sooner than this after opening is flapping */
    MAX_COMPLAINTS = 3,  /* about new causes within one outage */
};

static const struct driver *const drivers[] = {
    [DEVICE_SERIAL] = &serial_driver, [DEVICE_PTY] = &pty_driver,
    [DEVICE_TCP] = &tcp_driver,       [DEVICE_TCP_LISTEN] = &tcp_listen_driver,
    [DEVICE_UDP] = &udp_driver,       [DEVICE_UDP_LISTEN] = &udp_listen_driver,
};

static void open_driver(struct device *device)
{
    device->state = calloc(1, device->driver->state_size);
    if (device->state)
        device->driver->open(device);
    else
        device_failed(device, "out of memory");
}

static void close_driver(struct device *device)
{
    lookup_cancel(device->lookup);
    device->lookup = NULL;
    if (device->state)
        device->driver->close(device);
    free(device->state);
    device->state = NULL;
    device->up = false;
}

static void on_resolved(void *user, const struct lookup_result *result)
{
    struct device *device = user;
    device->lookup = NULL;
    if (result->count)
        device->address = result->addresses[device->address_turn % result->count];
    if (device->up)
        return;
    if (result->count)
        open_driver(device);
    else
        device_failed(device, "cannot resolve the name: %s", result->error);
}

static void resolve(struct device *device)
{
    device->lookup = lookup_start(device->loop, &device->config.address, on_resolved, device);
}

void device_refresh_address(struct device *device)
{
    if (device->lookup)
        return;
    device->address_turn++;
    resolve(device);
}

static void on_retry(void *user)
{
    struct device *device = user;
    if (!device->config.address.host) {
        open_driver(device);
        return;
    }
    resolve(device);
    if (!device->lookup)
        device_failed(device, "out of memory");
}

void device_opened(struct device *device, bool is_uart)
{
    device->up = true;
    device->opened_us = loop_now_us();
    device->in_outage = false;
    device->complaints = 0;
    if (device->paused && device->driver->apply_pause)
        device->driver->apply_pause(device);
    device->handler.up(device->handler.user, is_uart);
}

__attribute__((format(printf, 3, 0))) static void compose(const struct device *device, char *text,
                                                          const char *format, va_list arguments)
{
    int size = snprintf(text, DEVICE_TEXT_SIZE, "%.200s: ", device->config.text);
    vsnprintf(text + size, DEVICE_TEXT_SIZE - (size_t)size, format, arguments);
}

/* The failure that follows a loss only restates it. A later change of cause is news: the adapter
 * is back, say, but we may not open it. */
static void report_failure(struct device *device, const char *cause)
{
    bool news = device->cause && strcmp(cause, device->cause) != 0;
    if (!device->in_outage)
        device->handler.down(device->handler.user, cause);
    else if (news && device->handler.trouble && device->complaints++ < MAX_COMPLAINTS)
        device->handler.trouble(device->handler.user, cause);
    device->in_outage = true;
}

static void schedule_retry(struct device *device, bool was_up)
{
    uint64_t now_us = loop_now_us();
    if (!device->retry_us || (was_up && now_us - device->opened_us > STEADY_US))
        device->retry_us = FIRST_RETRY_US;
    else if (device->retry_us < LONGEST_RETRY_US)
        device->retry_us *= 2;
    device->address_turn += !was_up;
    loop_timer_set(device->retry, now_us + device->retry_us);
}

void device_failed(struct device *device, const char *format, ...)
{
    char cause[DEVICE_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    compose(device, cause, format, arguments);
    va_end(arguments);

    bool was_up = device->up;
    close_driver(device);
    schedule_retry(device, was_up);
    report_failure(device, cause);
    free(device->cause);
    device->cause = was_up ? NULL : strdup(cause);
}

void device_failed_to_bind(struct device *device, int error)
{
    if (error == EADDRINUSE)
        device_failed(device, "the port is in use; stop the other program or choose another port");
    else if (error == EADDRNOTAVAIL)
        device_failed(device, "this machine does not have that address; check it, or use 0.0.0.0");
    else if (error == EACCES)
        device_failed(device, "permission denied; choose a port from 1024 up");
    else
        device_failed(device, "cannot listen: %s", strerror(error));
}

void device_trouble(struct device *device, const char *format, ...)
{
    char text[DEVICE_TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    compose(device, text, format, arguments);
    va_end(arguments);
    if (device->handler.trouble)
        device->handler.trouble(device->handler.user, text);
}

void device_input(struct device *device, uint32_t client, const uint8_t *bytes, size_t size,
                  bool is_datagram)
{
    if (device->handler.input)
        device->handler.input(device->handler.user, client, bytes, size, is_datagram);
}

uint32_t device_number_client(struct device *device)
{
    device->last_client = device->last_client % (DEVICE_ALL_CLIENTS - 1) + 1;
    return device->last_client;
}

void device_client_joined(struct device *device, uint32_t client)
{
    if (device->handler.joined)
        device->handler.joined(device->handler.user, client);
}

void device_client_left(struct device *device, uint32_t client)
{
    if (device->handler.left)
        device->handler.left(device->handler.user, client);
}

/* Replaces a borrowed string with a copy, or with NULL when memory runs out. */
static bool own(char **text)
{
    return !*text || (*text = strdup(*text));
}

static struct device *new_device(struct loop *loop, const struct driver *driver,
                                 const struct device_config *config,
                                 const struct device_handler *handler)
{
    struct device *device = malloc(sizeof *device);
    if (!device)
        return NULL;
    *device = (struct device){.loop = loop, .config = *config, .handler = *handler};
    device->driver = driver;
    device->dtr = true;
    device->rts = config->rs485 != RS485_RTS;
    bool complete = own(&device->config.text);
    complete &= own(&device->config.path);
    complete &= own(&device->config.address.host);
    device->retry = loop_timer_new(loop, on_retry, device);
    if (!complete || !device->retry) {
        device_free(device);
        return NULL;
    }
    loop_timer_set(device->retry, loop_now_us());
    return device;
}

struct device *device_new(struct loop *loop, const struct device_config *config,
                          const struct device_handler *handler)
{
    return new_device(loop, drivers[config->kind], config, handler);
}

struct device *device_new_socket(struct loop *loop, const struct host_port *address,
                                 const struct device_handler *handler)
{
    char text[DEVICE_TEXT_SIZE];
    snprintf(text, sizeof text, strchr(address->host, ':') ? "udp [%s]:%u" : "udp %s:%u",
             address->host, address->port);
    struct device_config config = {.text = text, .address = *address};
    return new_device(loop, &link_socket_driver, &config, handler);
}

void device_free(struct device *device)
{
    if (!device)
        return;
    close_driver(device);
    loop_timer_free(device->retry);
    free(device->config.text);
    free(device->config.path);
    free(device->config.address.host);
    free(device->cause);
    free(device);
}

const char *device_name(const struct device *device)
{
    return device->config.text;
}

bool device_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    return device->up && device->driver->write(device, client, bytes, size);
}

size_t device_unsent(const struct device *device, uint32_t client)
{
    return device->up && device->driver->unsent ? device->driver->unsent(device, client) : 0;
}

static void change(struct device *device, bool *setting, bool value, void (*apply)(struct device *))
{
    bool differs = *setting != value;
    *setting = value;
    if (differs && device->up && apply)
        apply(device);
}

void device_pause_input(struct device *device, bool paused)
{
    change(device, &device->paused, paused, device->driver->apply_pause);
}

void device_set_dtr(struct device *device, bool high)
{
    change(device, &device->dtr, high, device->driver->apply_lines);
}

void device_set_rts(struct device *device, bool high)
{
    change(device, &device->rts, high, device->driver->apply_lines);
}

void device_set_expiry(struct device *device, uint64_t expire_us)
{
    device->expire_us = expire_us;
}
