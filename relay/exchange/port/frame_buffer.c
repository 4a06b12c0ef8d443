#include "relay/exchange/port/frame_buffer.h"

#include "relay/exchange/port/basics.h"

struct frame_buffer *frame_buffer_new(struct pool *pool, struct frame frame)
{
    struct frame_buffer *buffer = pool_take(pool, sizeof *buffer + frame.size);
    if (!buffer)
        return NULL;
    *buffer = (struct frame_buffer){.frame = {buffer->bytes, frame.size}};
    if (frame.size)
        memcpy(buffer->bytes, frame.bytes, frame.size);
    return buffer;
}

bool frame_buffer_replace(struct pool *pool, struct frame_buffer **kept, struct frame frame)
{
    struct frame_buffer *copy = frame_buffer_new(pool, frame);
    pool_give(pool, *kept);
    *kept = copy;
    return copy != NULL;
}

void frame_buffer_clear(struct pool *pool, struct frame_buffer **kept)
{
    pool_give(pool, *kept);
    *kept = NULL;
}

size_t frame_cost(size_t size)
{
    return size + 64;
}

void frame_queue_init(struct frame_queue *queue)
{
    TAILQ_INIT(&queue->buffers);
    queue->cost = 0;
}

bool frame_queue_add(struct frame_queue *queue, struct pool *pool, struct frame frame,
                     const struct frame_meta *meta, uint64_t rank)
{
    struct frame_buffer *buffer = frame_buffer_new(pool, frame);
    if (!buffer)
        return false;
    buffer->meta = *meta;
    buffer->rank = rank;
    struct frame_buffer *ahead = frame_queue_last(queue);
    while (ahead && ahead->rank > rank)
        ahead = TAILQ_PREV(ahead, frame_list, entry);
    if (ahead)
        TAILQ_INSERT_AFTER(&queue->buffers, ahead, buffer, entry);
    else
        TAILQ_INSERT_HEAD(&queue->buffers, buffer, entry);
    queue->cost += frame_cost(frame.size);
    return true;
}

struct frame_buffer *frame_queue_first(const struct frame_queue *queue)
{
    return TAILQ_FIRST(&queue->buffers);
}

struct frame_buffer *frame_queue_last(const struct frame_queue *queue)
{
    return TAILQ_LAST(&queue->buffers, frame_list);
}

void frame_queue_remove(struct frame_queue *queue, struct pool *pool, struct frame_buffer *buffer)
{
    assert(queue->cost >= frame_cost(buffer->frame.size));
    TAILQ_REMOVE(&queue->buffers, buffer, entry);
    queue->cost -= frame_cost(buffer->frame.size);
    pool_give(pool, buffer);
}

void frame_queue_trim(struct frame_queue *queue, struct pool *pool, size_t size)
{
    struct frame_buffer *buffer = frame_queue_first(queue);
    buffer->frame = frame_after(buffer->frame, size);
    queue->cost -= size;
    if (!buffer->frame.size)
        frame_queue_remove(queue, pool, buffer);
}

void frame_queue_empty(struct frame_queue *queue, struct pool *pool)
{
    for (struct frame_buffer *buffer; (buffer = frame_queue_first(queue));)
        frame_queue_remove(queue, pool, buffer);
}
