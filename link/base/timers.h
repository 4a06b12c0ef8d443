/* A binary heap of deadlines, so that ten thousand idle peers cost nothing to pass over. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct timer {
    void (*fire)(void *owner, uint64_t now_us);
    void *owner;
    size_t place; /* in the heap, from 1; 0 while not set */
};

/* All zero is an empty heap. */
struct timers {
    struct timer_entry {
        uint64_t due_us;
        struct timer *timer;
    } * heap;
    size_t count, members, capacity;
};

/* Reserves room for one more timer, so that setting it cannot fail. */
bool timers_join(struct timers *timers);
void timers_leave(struct timers *timers, struct timer *timer);
void timers_free(struct timers *timers);

/* UINT64_MAX cancels. */
void timers_set(struct timers *timers, struct timer *timer, uint64_t due_us);
/* Fires what is due, each timer being cancelled first, and returns the next deadline. */
uint64_t timers_run(struct timers *timers, uint64_t now_us);
