#include "link/air_account.h"

#include "link/internal.h"

void link_medium_watch_air(struct link_medium *medium, struct link_air_watcher watcher)
{
    medium->air_watcher = watcher;
}

bool link_medium_is_watched(const struct link_medium *medium)
{
    return medium->air_watcher.will_transmit;
}

void link_medium_charge(struct link_medium *medium, uint64_t air_us, uint64_t age_us,
                        uint64_t now_us)
{
    mac_charge(medium->mac, air_us, age_us, now_us);
}
