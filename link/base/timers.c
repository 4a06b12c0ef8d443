#include "link/base/timers.h"

#include <stdlib.h>

bool timers_join(struct timers *timers)
{
    if (timers->members + 2 > timers->capacity) {
        size_t capacity = 2 * timers->capacity + 8;
        struct timer_entry *heap = realloc(timers->heap, capacity * sizeof *heap);
        if (!heap)
            return false;
        timers->heap = heap;
        timers->capacity = capacity;
    }
    timers->members++;
    return true;
}

void timers_leave(struct timers *timers, struct timer *timer)
{
    timers_set(timers, timer, UINT64_MAX);
    timers->members--;
}

void timers_free(struct timers *timers)
{
    free(timers->heap);
}

static void put(struct timers *timers, size_t place, struct timer_entry entry)
{
    timers->heap[place] = entry;
    entry.timer->place = place;
}

/* Moves the hole at `place` to where the entry belongs, and fills it. */
static void settle(struct timers *timers, size_t place, struct timer_entry entry)
{
    const struct timer_entry *heap = timers->heap;
    for (; place > 1 && entry.due_us < heap[place / 2].due_us; place /= 2)
        put(timers, place, heap[place / 2]);
    for (size_t child; (child = 2 * place) <= timers->count; place = child) {
        if (child < timers->count && heap[child + 1].due_us < heap[child].due_us)
            child++;
        if (heap[child].due_us >= entry.due_us)
            break;
        put(timers, place, heap[child]);
    }
    put(timers, place, entry);
}

void timers_set(struct timers *timers, struct timer *timer, uint64_t due_us)
{
    size_t place = timer->place;
    if (due_us != UINT64_MAX) {
        settle(timers, place ? place : ++timers->count, (struct timer_entry){due_us, timer});
    } else if (place) {
        struct timer_entry last = timers->heap[timers->count--];
        if (last.timer != timer)
            settle(timers, place, last);
        timer->place = 0;
    }
}

uint64_t timers_run(struct timers *timers, uint64_t now_us)
{
    while (timers->count && timers->heap[1].due_us <= now_us) {
        struct timer *timer = timers->heap[1].timer;
        timers_set(timers, timer, UINT64_MAX);
        timer->fire(timer->owner, now_us);
    }
    return timers->count ? timers->heap[1].due_us : UINT64_MAX;
}
