/* What device.c shares with the drivers, one for each kind of device. Private to relay/io. */
#pragma once

#include "relay/io/device.h"
#include "relay/io/lookup.h"

enum { DEVICE_TEXT_SIZE = 400 };

struct driver {
    size_t state_size; /* device->state has this many zero bytes at each open */
    /* Leads to device_opened or device_failed, at once or later. */
    void (*open)(struct device *device);
    void (*close)(struct device *device); /* also undoes an open that got only part of the way */

    /* Called only while the device is up. All but `write` are optional. */
    bool (*write)(struct device *device, uint32_t client, const uint8_t *bytes, size_t size);
    size_t (*unsent)(const struct device *device, uint32_t client);
    void (*apply_pause)(struct device *device);
    void (*apply_lines)(struct device *device);
};

extern const struct driver serial_driver, pty_driver, tcp_driver, tcp_listen_driver, udp_driver,
    udp_listen_driver, link_socket_driver;

struct device {
    struct loop *loop;
    struct device_config config;
    struct device_handler handler;
    const struct driver *driver;
    void *state; /* the driver's; NULL while it is closed */

    bool up, paused, dtr, rts;
    uint64_t expire_us;          /* 0: none was set */
    struct link_address address; /* config.address, resolved before each open */

    /* The rest is device.c's. */
    struct lookup *lookup;
    unsigned address_turn; /* which of a name's addresses to try */
    struct loop_timer *retry;
    uint64_t retry_us, opened_us;
    bool in_outage;
    unsigned complaints; /* in this outage */
    char *cause;
    uint32_t last_client;
};

void device_opened(struct device *device, bool is_uart);
/* Closes the driver, whose state is gone on return, and tries again later. */
__attribute__((format(printf, 2, 3))) void device_failed(struct device *device, const char *format,
                                                         ...);
void device_failed_to_bind(struct device *device, int error);
__attribute__((format(printf, 2, 3))) void device_trouble(struct device *device, const char *format,
                                                          ...);
/* Looks the name up again in the background, and moves `address` on to its next address. */
void device_refresh_address(struct device *device);

void device_input(struct device *device, uint32_t client, const uint8_t *bytes, size_t size,
                  bool is_datagram);
uint32_t device_number_client(struct device *device);
void device_client_joined(struct device *device, uint32_t client);
void device_client_left(struct device *device, uint32_t client);
