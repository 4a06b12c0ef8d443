/* What TCP devices and TCP links share: making a connection, accepting one, and tuning it. */
#pragma once

#include "link/link.h"

struct loop;

/* Sends at once, keeps the kernel's queue short, and notices a far end that has vanished.
 * With `expire_us`, unacknowledged bytes end the connection after that time. */
void tcp_tune(int fd, uint64_t expire_us);

/* One attempt to connect. All zero is none; it must not move while it runs. */
struct tcp_call {
    void *user;
    /* Called once, from the loop: with a descriptor, which is now the callee's, or -1 and errno. */
    void (*done)(void *user, int fd, int error);
    struct link_address address;
    int fd, error;
    struct event *event;
};

/* Set `user`, `done` and `address` first. False when memory runs out. */
bool tcp_call_start(struct tcp_call *call, struct loop *loop);
void tcp_call_stop(struct tcp_call *call);

/* A listening socket. All zero is a stopped one; it must not move while it runs. */
struct tcp_server {
    void *user;
    /* With a descriptor, which is now the callee's; or -1 and errno, when the process has run out
     * of descriptors or memory, and the server rests for a second. */
    void (*accepted)(void *user, int fd, const struct link_address *from, int error);
    struct event *readable;
    struct loop_timer *rest;
};

/* Set `user` and `accepted` first. Returns 0 or an errno value. */
int tcp_server_start(struct tcp_server *server, struct loop *loop,
                     const struct link_address *address);
void tcp_server_stop(struct tcp_server *server);
