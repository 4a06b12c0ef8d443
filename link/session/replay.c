#include "link/session/replay.h"

enum { WINDOW_BITS = 64 };

struct replay_window replay_window_from(uint64_t first_counter)
{
    return (struct replay_window){.next = first_counter, .seen = UINT64_MAX};
}

bool replay_accept(struct replay_window *window, uint64_t counter)
{
    if (counter >= window->next) {
        uint64_t advance = counter + 1 - window->next;
        window->seen = (advance < WINDOW_BITS ? window->seen << advance : 0) | 1;
        window->next = counter + 1;
        return true;
    }
    uint64_t age = window->next - 1 - counter;
    if (age >= WINDOW_BITS || (window->seen >> age & 1))
        return false;
    window->seen |= UINT64_C(1) << age;
    return true;
}
