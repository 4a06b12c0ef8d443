/* A non-blocking descriptor that carries bytes, with bounded output. While the far end keeps up,
 * a burst costs one read or one write and nothing else. */
#pragma once

#include "relay/io/loop.h"

#include <stddef.h>

enum { STREAM_MAX_BACKLOG = 16384 }; /* beyond this much, further writes are refused */

/* Called only from the loop. */
struct stream_handler {
    void *user;
    void (*input)(void *user, uint8_t *bytes, size_t size, uint64_t age_us); /* may stop it, too */
    /* May stop the stream. After an end of input (error 0), writing still works. */
    void (*ended)(void *user, int error);
    bool gives_way; /* see device_carries_link */
};

/* All zero is a stopped stream. It must not move while it runs. */
struct stream {
    struct stream_handler handler;
    struct loop *loop;
    int fd;
    struct loop_inlet inlet;
    size_t read_limit;
    struct event *readable, *writable;
    struct evbuffer *backlog;
    size_t unsent;
    bool input_ended;
    int write_error;
};

/* The descriptor stays the caller's. False when memory runs out. */
bool stream_start(struct stream *stream, struct loop *loop, int fd,
                  const struct stream_handler *handler);
void stream_stop(struct stream *stream); /* drops what is unsent */
bool stream_write(struct stream *stream, const uint8_t *bytes, size_t size); /* all or none */
void stream_discard(struct stream *stream);                                  /* what is unsent */
/* A `read_limit` of 0 is none. Time in a pause does not age the input. */
void stream_throttle(struct stream *stream, bool paused, size_t read_limit);
