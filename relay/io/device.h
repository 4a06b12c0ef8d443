/* Equipment, a modem or a console behind any kind of device, on a libevent loop.
 *
 * A device never blocks, and reopens itself until it is freed. Its handler is called only from
 * the loop, never from inside one of these functions, and must not free the device. */
#pragma once

#include "relay/config/config.h"

struct loop; /* relay/io/loop.h */
struct device;

struct device_handler {
    void *user;
    void (*up)(void *user, bool is_uart);
    /* Once for each outage, a failed first open included, with the cause and its remedy. */
    void (*down)(void *user, const char *why);
    /* Client 0 on a cable or an outgoing connection; from 1, never reused, on a listener. */
    void (*input)(void *user, uint32_t client, const uint8_t *bytes, size_t size, bool is_datagram);
    void (*joined)(void *user, uint32_t client); /* optional */
    void (*left)(void *user, uint32_t client);   /* optional */
};

/* Copies the configuration. NULL when memory runs out. */
struct device *device_new(struct loop *loop, const struct device_config *config,
                          const struct device_handler *handler);
void device_free(struct device *device);

/* Takes all the bytes, in one write where the system allows; or none, when the client is gone or
 * too far behind. */
bool device_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size);
size_t device_unsent(const struct device *device, uint32_t client);
void device_pause_input(struct device *device, bool paused);
/* Remembered across reopening; without effect on anything but a UART. */
void device_set_dtr(struct device *device, bool high);
void device_set_rts(struct device *device, bool high);
