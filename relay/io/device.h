/* Equipment, a modem or a console behind any kind of device, on a libevent loop.
 *
 * A device never blocks, and reopens itself until it is freed. Its handler is called only from
 * the loop, never from inside one of these functions, and must not free the device. */
#pragma once

#include "relay/config/config.h"

#define DEVICE_ALL_CLIENTS UINT32_MAX

enum { DEVICE_MAX_CLIENTS = 64 }; /* of one listening device */

struct loop; /* relay/io/loop.h */
struct device;

struct device_handler {
    void *user;
    void (*up)(void *user, bool is_uart);
    /* Once for each outage, a failed first open included, with the cause and its remedy. */
    void (*down)(void *user, const char *why);
    /* Client 0 on a cable or an outgoing connection; from 1, never reused, on a listener.
     * NULL for a device that is only written to. */
    void (*input)(void *user, uint32_t client, const uint8_t *bytes, size_t size, bool is_datagram);
    void (*joined)(void *user, uint32_t client); /* optional */
    void (*left)(void *user, uint32_t client);   /* optional */
    /* Optional: worth a line in the log, but no change between up and down. */
    void (*trouble)(void *user, const char *text);
    /* Takes the place of `input` for device_new_socket. */
    void (*packet)(void *user, const struct link_address *from, const uint8_t *bytes, size_t size);
};

/* Copies the configuration. NULL when memory runs out. */
struct device *device_new(struct loop *loop, const struct device_config *config,
                          const struct device_handler *handler);
void device_free(struct device *device);              /* NULL is allowed */
const char *device_name(const struct device *device); /* as it was written */

/* Takes all the bytes, in one write where the system allows; or none, when the client is gone or
 * too far behind. With DEVICE_ALL_CLIENTS, true when any took them. */
bool device_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size);
/* What we still hold and, on a UART, what the driver and the chip do. */
size_t device_unsent(const struct device *device, uint32_t client);
void device_pause_input(struct device *device, bool paused);
/* Remembered across reopening; without effect on anything but a UART. */
void device_set_dtr(struct device *device, bool high);
void device_set_rts(struct device *device, bool high);
/* TCP, or a UART under flow control, would deliver a command long after an outage. With this, bytes
 * that have been stuck for so long end the connection, or are discarded. Set it before opening. */
void device_set_expiry(struct device *device, uint64_t expire_us);

/* A link's UDP socket: a device without clients, whose packets come with their addresses. */
struct device *device_new_socket(struct loop *loop, const struct host_port *address,
                                 const struct device_handler *handler);
void device_send_packet(struct device *device, const struct link_address *to, const uint8_t *bytes,
                        size_t size);
