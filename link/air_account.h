/* Lets a medium's duty cycle outlive the medium: its user is told of air time before that is spent,
 * and can charge a new medium with what an earlier one used. */
#pragma once

#include "link/link.h"

struct link_air_watcher {
    void *user;
    void (*will_transmit)(void *user, uint64_t air_us, uint64_t now_us);
};

void link_medium_watch_air(struct link_medium *medium, struct link_air_watcher watcher);
bool link_medium_is_watched(const struct link_medium *medium);
/* Counts a transmission that ended `age_us` ago. */
void link_medium_charge(struct link_medium *medium, uint64_t air_us, uint64_t age_us,
                        uint64_t now_us);
