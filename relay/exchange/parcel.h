/* Pooled copies of frames, and queues of them. */
#pragma once

#include "link/base/pool.h"
#include "protocols/core/protocol.h"

#include <sys/queue.h>

enum parcel_kind {
    PARCEL_PLAIN,
    PARCEL_MEASUREMENT,  /* gives way to newer frames */
    PARCEL_PERISHABLE,   /* a reply that is void once its master asks something else */
    PARCEL_WANTS_CREDIT, /* pipe bytes whose sender is waiting to hear that they were written */
};

/* What is known of a frame on its way to equipment, or of bytes on their way from it. */
struct label {
    enum parcel_kind kind;
    uint64_t expires_us;
    uint16_t peer_id; /* where it came from; 0: from this relay */
    uint16_t serial;
    uint32_t client;
    bool has_address;
    uint32_t address;
};

struct parcel {
    TAILQ_ENTRY(parcel) entry;
    struct label label;
    struct frame frame;
    uint8_t bytes[];
};

struct parcel_queue {
    TAILQ_HEAD(parcel_list, parcel) parcels;
    size_t cost; /* the sum of parcel_cost */
};

/* NULL when memory runs out. It goes back with pool_give. */
struct parcel *parcel_new(struct pool *pool, struct frame frame);
/* Swaps a kept copy for one of this frame; false, and none kept, when memory runs out. */
bool parcel_replace(struct pool *pool, struct parcel **kept, struct frame frame);
void parcel_clear(struct pool *pool, struct parcel **kept);
/* Counts the overhead too, so that a limit on cost bounds tiny frames as well. */
size_t parcel_cost(size_t size);

void queue_init(struct parcel_queue *queue);
bool queue_add(struct parcel_queue *queue, struct pool *pool, struct frame frame,
               const struct label *label);
struct parcel *queue_first(const struct parcel_queue *queue);
void queue_remove(struct parcel_queue *queue, struct pool *pool, struct parcel *parcel);
/* Takes bytes off the front of the first parcel, and removes it when none are left. */
void queue_trim(struct parcel_queue *queue, struct pool *pool, size_t size);
void queue_empty(struct parcel_queue *queue, struct pool *pool);
