/* A sliding window against replayed packets. It remembers the 64 counters below
 * `next`; all older ones count as seen. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct replay_window {
    uint64_t next;
    uint64_t seen; /* bit n: counter next - 1 - n */
};

struct replay_window replay_window_from(uint64_t first_counter);
/* False for a counter that was seen before. */
bool replay_accept(struct replay_window *window, uint64_t counter);
