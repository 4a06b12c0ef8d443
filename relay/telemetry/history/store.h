/* Writes events and figures to the history's file. It is given running totals, and stores how far
 * they have moved since its last write that succeeded; so a write that fails, or is skipped, loses
 * nothing. A damaged file is set aside, and a new one begun. Everything here may block. */
#pragma once

#include "relay/telemetry/entry.h"
#include "relay/telemetry/history/database.h"
#include "relay/telemetry/history/figures.h"

struct history_batch {
    struct entry_queue entries;
    struct history_snapshots snapshots;
    size_t events_kept; /* the limit in the file */
};

struct history_outcome {
    bool set_aside;
    char why[DATABASE_WHY_SIZE]; /* "" when all was written */
};

struct history_store;

/* Touches no file yet. NULL without memory. */
struct history_store *history_store_new(const char *path);
void history_store_free(struct history_store *store); /* NULL is allowed */

/* Removes from the batch what it has written. */
struct history_outcome history_store_write(struct history_store *store,
                                           struct history_batch *batch);

void history_batch_init(struct history_batch *batch);
void history_batch_clear(struct history_batch *batch);
