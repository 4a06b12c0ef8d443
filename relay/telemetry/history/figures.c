#include "relay/telemetry/history/figures.h"

#include <stdlib.h>
#include <string.h>

void history_snapshot_free(struct history_snapshot *snapshot)
{
    if (snapshot)
        free(snapshot->samples);
    free(snapshot);
}

struct history_sample *history_snapshot_add(struct history_snapshot *snapshot)
{
    if (snapshot->count == snapshot->capacity) {
        size_t capacity = 2 * snapshot->capacity + 16;
        struct history_sample *samples = realloc(snapshot->samples, capacity * sizeof *samples);
        if (!samples)
            return NULL;
        snapshot->samples = samples;
        snapshot->capacity = capacity;
    }
    return memset(&snapshot->samples[snapshot->count++], 0, sizeof *snapshot->samples);
}
