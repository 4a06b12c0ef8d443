/* What each kind of MAC implements. Its own structures start with the two here. */
#pragma once

#include "link/mac/mac.h"
#include "link/mac/pacer.h"

struct mac {
    const struct mac_ops *ops;
    const struct link_medium_settings *medium;
    const struct mac_hooks *hooks;
    const struct entropy *entropy;
    struct timers *timers;
    struct timer timer;
    struct pacer pacer;
};

struct mac_station {
    struct mac *mac;
    struct path *path;
};

/* Only `offer` is required. */
struct mac_ops {
    size_t size, station_size; /* both start zeroed */
    void (*init)(struct mac *mac);
    void (*forget)(struct mac_station *station);
    void (*restart)(struct mac_station *station);
    void (*revoke)(struct mac_station *station);
    void (*collect_every)(struct mac_station *station, uint64_t period_us);
    /* The station has output. True to be run. */
    bool (*offer)(struct mac_station *station, uint64_t now_us);
    /* Returns when to be run again. */
    uint64_t (*run)(struct mac *mac, uint64_t now_us);
    void (*heard)(struct mac *mac, const struct mac_heard *heard, uint64_t now_us);
    bool (*hears_handshakes)(const struct mac *mac, uint64_t now_us);
};

extern const struct mac_ops mac_unpaced;    /* IP: at once */
extern const struct mac_ops mac_paced;      /* IP radios: in turn, at the air rate */
extern const struct mac_ops mac_contention; /* half-duplex channels */
