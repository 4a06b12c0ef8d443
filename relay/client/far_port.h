/* A port that a command has borrowed through the running relay, for `console` and `poll --at`.
 *
 * Open it, which blocks; then attach it to a loop. What is written waits here until the far end has
 * room, so a source that can pause should look at far_port_backlog. */
#pragma once

#include "relay/client/client.h"
#include "relay/exchange/loan.h"

struct loop;

struct far_port_handler {
    void *user;
    void (*input)(void *user, const uint8_t *bytes, size_t size);
    void (*control)(void *user, struct line_control control); /* optional: the modem state */
    void (*taken)(void *user);                                /* optional: the backlog has shrunk */
    void (*ended)(void *user); /* the reason is printed, and the client's `exit_status` is set */
};

/* Start with all zero, but for `idle_limit_s` if you like. */
struct far_port {
    uint32_t idle_limit_s; /* the port goes back after so long without a write; 0: never */

    /* Filled in by far_port_open. */
    char protocol[CONFIG_NAME_SIZE]; /* which this version need not know */
    struct serial_settings serial;
    struct frame_context context; /* the address's format and offset */
    uint64_t allowance_us;        /* what the link and the masters' polls may add to a reply */

    /* Private. */
    struct command_client *client;
    struct far_port_handler handler;
    struct event *readable;
    struct evbuffer *waiting; /* a chunk for each input */
    uint64_t window, written, sent, taken;
};

/* At the client's `at`, or at this relay. False after a complaint. Close it in any case. */
bool far_port_open(struct far_port *port, struct command_client *client, const char *name,
                   enum loan_kind kind);
bool far_port_attach(struct far_port *port, struct loop *loop,
                     const struct far_port_handler *handler);
int far_port_close(struct far_port *port); /* before the loop is freed; returns the exit status */

/* For a poll, one whole request of at most REQUEST_MAX_BYTES. */
void far_port_write(struct far_port *port, const uint8_t *bytes, size_t size);
void far_port_control(struct far_port *port, struct line_control control);
/* A console's bytes that have not yet been written to the far line. */
uint64_t far_port_backlog(const struct far_port *port);
