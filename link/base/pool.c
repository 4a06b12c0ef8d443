#include "link/base/pool.h"

#include <stdlib.h>

enum { SMALLEST_BLOCK = 64 };

/* AddressSanitizer can only see a use after free if blocks are really freed. */
#ifdef __SANITIZE_ADDRESS__
static const size_t max_spare_bytes = 0;
#else
static const size_t max_spare_bytes = 512 * 1024;
#endif

union pool_block {
    union pool_block *next; /* while spare */
    unsigned size_class;    /* while taken */
    max_align_t alignment;
};

static size_t class_size(unsigned size_class)
{
    return (size_t)SMALLEST_BLOCK << size_class;
}

void *pool_take(struct pool *pool, size_t size)
{
    unsigned size_class = 0;
    while (class_size(size_class) < size)
        if (++size_class == POOL_CLASSES)
            return NULL;
    union pool_block *block = pool->spare[size_class];
    if (block) {
        pool->spare[size_class] = block->next;
        pool->spare_bytes -= class_size(size_class);
    } else if (!(block = malloc(sizeof *block + class_size(size_class)))) {
        return NULL;
    }
    block->size_class = size_class;
    return block + 1;
}

void pool_give(struct pool *pool, void *memory)
{
    if (!memory)
        return;
    union pool_block *block = (union pool_block *)memory - 1;
    unsigned size_class = block->size_class;
    if (pool->spare_bytes + class_size(size_class) > max_spare_bytes) {
        free(block);
        return;
    }
    block->next = pool->spare[size_class];
    pool->spare[size_class] = block;
    pool->spare_bytes += class_size(size_class);
}

void pool_empty(struct pool *pool)
{
    for (unsigned size_class = 0; size_class < POOL_CLASSES; size_class++) {
        while (pool->spare[size_class]) {
            union pool_block *block = pool->spare[size_class];
            pool->spare[size_class] = block->next;
            free(block);
        }
    }
    pool->spare_bytes = 0;
}
