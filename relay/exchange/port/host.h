/* What the exchange needs from the program that hosts it: devices, randomness, and an observer.
 *
 * The `exchange_io` hooks must not call back in. The observer may call link_send,
 * exchange_set_debug and whatever only reads. */
#pragma once

#include "link/link.h"
#include "relay/config/config.h"
#include "relay/config/line_control.h"
#include "relay/event/event.h"

struct port;

/* One piece of equipment at a port. A cable has only client 0; a listening device numbers its
 * clients from 1 and never reuses a number. */
typedef uint32_t client_id;

struct port_input {
    client_id client;
    struct frame bytes;
    bool is_datagram;    /* nothing more belongs to these bytes */
    uint64_t age_us;     /* they may have waited so long in a driver, apart from our own pauses */
    bool follows_damage; /* a byte with a parity or framing error was removed before them */
};

struct exchange_io {
    void *user;
    void (*random)(void *user, uint8_t *bytes, size_t size);

    /* The handles that these return come back in the hooks below. The configuration is only
     * borrowed. Ports and links start down; report them up later, not from inside the hook. */
    void *(*open_port)(void *user, struct port *port, const struct port_config *config);
    void (*close_port)(void *device);
    void *(*open_link)(void *user, struct link_medium *medium, const struct link_config *config);
    void (*close_link)(void *transport);

    /* Takes the whole frame, or none of it when the client is gone or has stopped reading. */
    bool (*write)(void *device, client_id client, const uint8_t *bytes, size_t size);
    /* Bytes that were written but have not yet left: ours, the driver's and the UART's. */
    size_t (*unsent)(void *device, client_id client);
    void (*set_dtr)(void *device, bool high);
    void (*set_rts)(void *device, bool high);
    void (*pause_input)(void *device, bool paused);
    void (*transmit)(void *transport, const struct link_address *to, const uint8_t *bytes,
                     size_t size);

    /* The rest are optional. */
    void (*update_port)(void *device, const struct port_config *config); /* after a reload */
    void (*control)(void *device, struct line_control control);
    void (*disconnect)(void *device, client_id client);
    void (*reopen)(void *device);                   /* it seems to have gone deaf */
    void (*limit_input)(void *device, size_t size); /* of one read; 0: no limit */
};

/* A valid frame that was read from equipment or written to it. */
struct traffic {
    const struct port_config *port;
    const struct peer_config *peer; /* where it goes or came from; NULL: nowhere, or many */
    bool written;
    struct frame frame;
    struct frame_context context;
    bool has_address;
    uint32_t address;
};

/* Link messages that start with this byte or a higher one are the observer's. */
enum { EXCHANGE_FIRST_MANAGEMENT_TYPE = 0x80, EXCHANGE_MANAGEMENT_FLOW = 0x40000000 };

struct exchange_observer {
    void *user;
    /* Called after the frame has been passed on. `debug` is the port's current level. */
    void (*traffic)(void *user, const struct traffic *traffic, unsigned debug, uint64_t now_us);
    void (*peer_moved)(void *user, const struct peer_config *peer);
    /* Returns what the link's deliver hook returns. */
    uint32_t (*management)(void *user, const struct peer_config *from,
                           const struct link_delivery *delivery, uint64_t now_us);
    struct event_sink events;
};
