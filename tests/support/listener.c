#include "tests/support/listener.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void on_frame(void *user, struct frame frame, uint64_t now_us)
{
    (void)now_us;
    struct listener *listener = user;
    listener->frames++;
    listener->last_size = frame.size;
    if (frame.size <= BYTES_CAPACITY - listener->heard.size) {
        memcpy(listener->heard.data + listener->heard.size, frame.bytes, frame.size);
        listener->heard.size += frame.size;
    }
}

static void on_trouble(void *user, const struct frame_problem *problem, const char *text,
                       uint64_t now_us)
{
    (void)now_us;
    struct listener *listener = user;
    size_t used = strlen(listener->said);
    snprintf(listener->said + used, sizeof listener->said - used, "%s\n", text);
    if (problem) {
        listener->faults[problem->fault]++;
        listener->all_faults++;
    }
}

void listener_open(struct listener *listener, const struct protocol *protocol,
                   struct frame_context context, uint64_t join_timeout_us)
{
    struct framer_settings settings = {protocol, context, LISTENER_IDLE_US, join_timeout_us};
    struct framer_sink sink = {listener, on_frame, on_trouble};
    *listener = (struct listener){.framer = framer_new(&settings, &sink)};
    if (!listener->framer)
        abort();
}

void listener_close(struct listener *listener)
{
    framer_free(listener->framer);
}

void listener_feed(struct listener *listener, struct frame bytes)
{
    framer_feed(listener->framer, bytes.bytes, bytes.size, listener->now_us);
}

void listener_feed_pieces(struct listener *listener, struct frame bytes, size_t piece,
                          uint64_t gap_us)
{
    for (size_t at = 0; at < bytes.size; at += piece) {
        size_t left = bytes.size - at;
        listener_wait(listener, at ? gap_us : 0);
        listener_feed(listener, (struct frame){bytes.bytes + at, left < piece ? left : piece});
    }
}

void listener_wait(struct listener *listener, uint64_t duration_us)
{
    uint64_t until_us = listener->now_us + duration_us;
    for (uint64_t due_us; (due_us = framer_deadline(listener->framer)) <= until_us;)
        framer_run(listener->framer, listener->now_us = due_us);
    listener->now_us = until_us;
}
