/* One connection of a TCP link, at either end: packets in and out. Private to relay/io.
 *
 * The link decides what is worth sending, and when it is too late. So little may queue
 * here: once the connection is some 20 kB behind, packets are dropped, as a network would drop
 * them. */
#pragma once

#include "link/medium/length_prefix.h"
#include "relay/io/stream.h"

struct device;

struct link_stream {
    struct device *device;       /* is given the packets, */
    struct link_address address; /* as from here */
    void *user;
    void (*ended)(void *user, const char *why); /* must stop it, and may free it */

    struct stream stream;
    struct length_prefix input;
};

/* Set the first four fields before. It takes the descriptor, also when memory runs out (false). */
bool link_stream_start(struct link_stream *connection, int fd);
void link_stream_stop(struct link_stream *connection);
void link_stream_send(struct link_stream *connection, const uint8_t *bytes, size_t size);
