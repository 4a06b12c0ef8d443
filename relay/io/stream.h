/* A non-blocking descriptor that carries bytes, with bounded output. While the far end keeps up,
 * a burst costs one read or one write and nothing else. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { STREAM_MAX_BACKLOG = 16384 }; /* beyond this much, further writes are refused */

struct loop;

/* Called only from the loop. */
struct stream_handler {
    void *user;
    void (*input)(void *user, const uint8_t *bytes, size_t size);
    /* May stop the stream. After an end of input (error 0), writing still works. */
    void (*ended)(void *user, int error);
};

/* All zero is a stopped stream. It must not move while it runs. */
struct stream {
    struct stream_handler handler;
    int fd;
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
void stream_pause(struct stream *stream, bool paused);
