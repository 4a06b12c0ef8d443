/* Recycles blocks by size class, so that a running relay does not allocate for each frame. */
#pragma once

#include <stddef.h>

enum { POOL_CLASSES = 12 }; /* 64 bytes to 128 KiB */

/* All zero is an empty pool. */
struct pool {
    union pool_block *spare[POOL_CLASSES];
    size_t spare_bytes;
};

/* Uninitialised memory; NULL when there is none, or for more than the largest class. */
void *pool_take(struct pool *pool, size_t size);
void pool_give(struct pool *pool, void *memory); /* NULL is allowed */
void pool_empty(struct pool *pool);
