/* A framer on a virtual clock, and a record of what it said. */
#pragma once

#include "protocols/core/framer.h"
#include "tests/support/samples.h"

enum { LISTENER_IDLE_US = 2000, LISTENER_JOIN_US = 1000000 };

struct listener {
    struct framer *framer;
    uint64_t now_us;

    unsigned frames;
    struct bytes heard; /* the frames, end to end, as far as they fit */
    size_t last_size;
    unsigned faults[FAULT_COUNT], all_faults;
    char said[1024]; /* each text and a newline, as far as they fit */
};

/* The listener must stay where it is until it is closed. */
void listener_open(struct listener *listener, const struct protocol *protocol,
                   struct frame_context context, uint64_t join_timeout_us);
void listener_close(struct listener *listener);

void listener_feed(struct listener *listener, struct frame bytes);
/* In pieces of this size, with the gap between them but not after the last. */
void listener_feed_pieces(struct listener *listener, struct frame bytes, size_t piece,
                          uint64_t gap_us);
/* Runs the framer only when it asks to be, as an event loop would. */
void listener_wait(struct listener *listener, uint64_t duration_us);
