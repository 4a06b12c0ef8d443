#include "relay/exchange/port/slaves.h"

#include "relay/exchange/port/basics.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 8, VICTIMS_TRIED = 16 };

struct slaves {
    size_t limit;
    struct slave *all;
    uint32_t *buckets;
    size_t count, capacity, next_victim;
    struct slave spare; /* stands in when memory runs out */
};

struct slaves *slaves_new(size_t limit)
{
    assert((limit & (limit - 1)) == 0);
    struct slaves *slaves = calloc(1, sizeof *slaves);
    if (slaves)
        slaves->limit = limit;
    return slaves;
}

void slaves_free(struct slaves *slaves)
{
    if (!slaves)
        return;
    free(slaves->all);
    free(slaves->buckets);
    free(slaves);
}

static uint32_t *bucket_of(const struct slaves *slaves, uint32_t address)
{
    return &slaves->buckets[hash_mix(0, address) & (slaves->capacity - 1)];
}

/* The link that leads to this address, or the 0 at the end of its chain. */
static uint32_t *link_to(const struct slaves *slaves, uint32_t address)
{
    uint32_t *link = bucket_of(slaves, address);
    while (*link && slaves->all[*link - 1].stats.address != address)
        link = &slaves->all[*link - 1].next;
    return link;
}

static void chain(struct slaves *slaves, size_t index)
{
    uint32_t *bucket = bucket_of(slaves, slaves->all[index].stats.address);
    slaves->all[index].next = *bucket;
    *bucket = (uint32_t)index + 1;
}

static void grow(struct slaves *slaves)
{
    size_t capacity = slaves->capacity ? 2 * slaves->capacity : FIRST_CAPACITY;
    uint32_t *buckets = calloc(capacity, sizeof *buckets);
    struct slave *all = buckets ? realloc(slaves->all, capacity * sizeof *all) : NULL;
    if (!all) {
        free(buckets);
        return;
    }
    free(slaves->buckets);
    slaves->all = all;
    slaves->buckets = buckets;
    slaves->capacity = capacity;
    for (size_t index = 0; index < slaves->count; index++)
        chain(slaves, index);
}

/* A scan over absent addresses should not push out the slaves that exist. */
static size_t evict(struct slaves *slaves)
{
    size_t index = 0;
    for (unsigned tried = 0; tried < VICTIMS_TRIED; tried++) {
        index = slaves->next_victim++ % slaves->count;
        if (!slaves->all[index].stats.answers && !slaves->all[index].is_down)
            break;
    }
    *link_to(slaves, slaves->all[index].stats.address) = slaves->all[index].next;
    return index;
}

struct slave *slaves_get(struct slaves *slaves, uint32_t address)
{
    uint32_t found = slaves->count ? *link_to(slaves, address) : 0;
    if (found)
        return &slaves->all[found - 1];
    if (slaves->count == slaves->capacity && slaves->capacity < slaves->limit)
        grow(slaves);
    if (!slaves->capacity)
        return &slaves->spare;
    size_t index = slaves->count < slaves->capacity ? slaves->count++ : evict(slaves);
    slaves->all[index] = (struct slave){.stats = {address, .last_answer_us = LINK_NEVER}};
    chain(slaves, index);
    return &slaves->all[index];
}

struct slave *slaves_at(const struct slaves *slaves, size_t index)
{
    return index < slaves->count ? &slaves->all[index] : NULL;
}
