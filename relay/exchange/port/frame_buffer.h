/* Copies of frames, taken from a pool so that a running relay does not allocate for each, and
 * queues of them that know how much memory they hold. */
#pragma once

#include "link/base/pool.h"
#include "relay/exchange/port/host.h"

#include <sys/queue.h>

enum frame_kind {
    FRAME_PLAIN,
    FRAME_MEASUREMENT,  /* gives way to newer frames */
    FRAME_PERISHABLE,   /* a reply that is void once its master asks something else */
    FRAME_WANTS_CREDIT, /* pipe bytes whose sender is waiting to hear that they were written */
    FRAME_CONTROL,      /* no bytes, but a change of the line that keeps its place among them */
};

/* What is known of a frame on its way to equipment, or of bytes on their way from it. */
struct frame_meta {
    enum frame_kind kind;
    uint64_t expires_us;
    uint64_t given_us; /* input: when the equipment sent it */
    uint16_t peer_id;  /* where it came from; 0: from this relay */
    uint16_t serial;
    bool has_address;
    uint32_t address;
    struct line_control control;
};

struct frame_buffer {
    TAILQ_ENTRY(frame_buffer) entry;
    uint64_t rank; /* for a queue that is kept in order of its own */
    struct frame_meta meta;
    struct frame frame;
    uint8_t bytes[];
};

struct frame_queue {
    TAILQ_HEAD(frame_list, frame_buffer) buffers;
    size_t cost; /* the sum of frame_cost */
};

/* NULL when memory runs out. It goes back with pool_give. */
struct frame_buffer *frame_buffer_new(struct pool *pool, struct frame frame);
/* Swaps a kept copy for one of this frame; false, and none kept, when memory runs out. */
bool frame_buffer_replace(struct pool *pool, struct frame_buffer **kept, struct frame frame);
void frame_buffer_clear(struct pool *pool, struct frame_buffer **kept);
/* Counts the overhead too, so that a limit on cost bounds tiny frames as well. */
size_t frame_cost(size_t size);

void frame_queue_init(struct frame_queue *queue);
/* Behind all of the same or a lower rank. False when memory runs out. */
bool frame_queue_add(struct frame_queue *queue, struct pool *pool, struct frame frame,
                     const struct frame_meta *meta, uint64_t rank);
struct frame_buffer *frame_queue_first(const struct frame_queue *queue);
struct frame_buffer *frame_queue_last(const struct frame_queue *queue);
void frame_queue_remove(struct frame_queue *queue, struct pool *pool, struct frame_buffer *buffer);
/* Takes bytes off the front of the first frame, and removes it when none are left. */
void frame_queue_trim(struct frame_queue *queue, struct pool *pool, size_t size);
void frame_queue_empty(struct frame_queue *queue, struct pool *pool);
