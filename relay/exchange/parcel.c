#include "relay/exchange/parcel.h"

#include <string.h>

struct parcel *parcel_new(struct pool *pool, struct frame frame)
{
    struct parcel *parcel = pool_take(pool, sizeof *parcel + frame.size);
    if (!parcel)
        return NULL;
    *parcel = (struct parcel){.frame = {parcel->bytes, frame.size}};
    if (frame.size)
        memcpy(parcel->bytes, frame.bytes, frame.size);
    return parcel;
}

bool parcel_replace(struct pool *pool, struct parcel **kept, struct frame frame)
{
    struct parcel *copy = parcel_new(pool, frame);
    pool_give(pool, *kept);
    *kept = copy;
    return copy != NULL;
}

void parcel_clear(struct pool *pool, struct parcel **kept)
{
    pool_give(pool, *kept);
    *kept = NULL;
}

size_t parcel_cost(size_t size)
{
    return size + 64;
}

void queue_init(struct parcel_queue *queue)
{
    TAILQ_INIT(&queue->parcels);
    queue->cost = 0;
}

bool queue_add(struct parcel_queue *queue, struct pool *pool, struct frame frame,
               const struct label *label)
{
    struct parcel *parcel = parcel_new(pool, frame);
    if (!parcel)
        return false;
    parcel->label = *label;
    TAILQ_INSERT_TAIL(&queue->parcels, parcel, entry);
    queue->cost += parcel_cost(frame.size);
    return true;
}

struct parcel *queue_first(const struct parcel_queue *queue)
{
    return TAILQ_FIRST(&queue->parcels);
}

void queue_remove(struct parcel_queue *queue, struct pool *pool, struct parcel *parcel)
{
    TAILQ_REMOVE(&queue->parcels, parcel, entry);
    queue->cost -= parcel_cost(parcel->frame.size);
    pool_give(pool, parcel);
}

void queue_trim(struct parcel_queue *queue, struct pool *pool, size_t size)
{
    struct parcel *parcel = queue_first(queue);
    parcel->frame = (struct frame){parcel->frame.bytes + size, parcel->frame.size - size};
    queue->cost -= size;
    if (!parcel->frame.size)
        queue_remove(queue, pool, parcel);
}

void queue_empty(struct parcel_queue *queue, struct pool *pool)
{
    for (struct parcel *parcel; (parcel = queue_first(queue));)
        queue_remove(queue, pool, parcel);
}
