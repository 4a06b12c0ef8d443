/* What the history keeps for each peer, slave and link. Every figure can be added up, over time
 * and over links: a level, such as a round trip, is kept as a sum of readings and their number. So
 * short periods roll up into long ones without loss, and any report is a SUM. */
#pragma once

#include "relay/config/config.h"
#include "relay/telemetry/versions.h"

#include <sys/queue.h>

/* The names are the database's columns. */
#define HISTORY_COUNTERS(X) \
    X(polls) X(answers) X(outages) X(observed_ms) X(up_ms) X(bytes) X(ip_bytes) X(air_ms)
/* Each level is followed by the number of its readings. Signals are in tenths of a decibel. */
#define HISTORY_LEVELS(X) \
    X(delay_us)           \
    X(delay_n) X(rssi) X(rssi_n) X(snr) X(snr_n) X(far_rssi) X(far_rssi_n) X(far_snr) X(far_snr_n)
#define HISTORY_FIGURES(X) HISTORY_COUNTERS(X) HISTORY_LEVELS(X)

#define HISTORY_MEMBER(name) int64_t name;

struct history_counters {
    HISTORY_COUNTERS(HISTORY_MEMBER)
};

struct history_levels {
    HISTORY_LEVELS(HISTORY_MEMBER)
};

/* A peer on one link, a slave (`port` is set), or a whole link (`peer` is not). Unused bytes are
 * zero, so that two can be compared as memory. */
struct history_series {
    uint32_t address;
    char peer[CONFIG_NAME_SIZE], link[CONFIG_NAME_SIZE], port[CONFIG_NAME_SIZE];
    char padding;
};

struct history_sample {
    struct history_series series;
    char version[VERSION_TEXT_SIZE];  /* of the peer's software; or "" */
    bool was_found_down;              /* its first outage was under way when this relay started */
    struct history_counters counters; /* running totals */
    struct history_levels levels;     /* one reading, or none */
};

/* All samples of one moment. */
struct history_snapshot {
    STAILQ_ENTRY(history_snapshot) queued;
    uint64_t wall_us;
    bool is_baseline; /* counting starts from these totals, as after a reload */
    size_t count, capacity;
    struct history_sample *samples;
};

STAILQ_HEAD(history_snapshots, history_snapshot);

void history_snapshot_free(struct history_snapshot *snapshot); /* NULL is allowed */
/* A zeroed sample at the end; NULL without memory. */
struct history_sample *history_snapshot_add(struct history_snapshot *snapshot);
