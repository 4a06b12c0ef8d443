#include "relay/exchange/slaves.h"

#include "relay/exchange/basics.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 8, VICTIMS_TRIED = 16 };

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
        if (!slaves->all[index].stats.answers)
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

void slaves_free(struct slaves *slaves)
{
    free(slaves->all);
    free(slaves->buckets);
}

void slave_answered(struct slave *slave, uint64_t took_us, uint64_t now_us)
{
    struct slave_stats *stats = &slave->stats;
    uint64_t usual_us = stats->reply_us ? stats->reply_us : took_us;
    stats->reply_us = clamp_u32((7 * usual_us + took_us) / 8);
    slave_heard(slave, now_us);
}

void slave_note_lateness(struct slave *slave, bool late)
{
    slave->stats.late += late;
    slave->stats.recent_late = (uint16_t)(slave->stats.recent_late << 1 | late);
}

void slave_heard(struct slave *slave, uint64_t at_us)
{
    struct slave_stats *stats = &slave->stats;
    if (stats->last_answer_us == LINK_NEVER || stats->last_answer_us < at_us)
        stats->last_answer_us = at_us;
    stats->silent_polls = 0;
}

void slave_timed_out(struct slave *slave)
{
    slave->stats.timeouts++;
    slave->stats.refused = false;
    slave->stats.silent_polls += slave->stats.silent_polls < UINT32_MAX;
}
