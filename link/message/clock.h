/* A lower bound on a neighbour's clock, from which deadlines are set.
 *
 * Now and then each end says how long it has been running. When such a reading arrives, the clock
 * that made it shows at least that much, however long the reading was on its way. A message's
 * deadline is this bound plus what is left of its life, and the receiver only compares it with its
 * own clock. So no delay, in either direction, can make a message live longer than it should; the
 * price is that it loses the time that the fastest reading took. Clocks drift, so the bound runs
 * slow, and after a long silence a fresh reading is fetched before a message is sent. */
#pragma once

#include "link/base/types.h"
#include "link/packet/record.h"

#define PEER_CLOCK_DRIFT_PPM 200

/* All zero is a clock that has not been read. Times that are called uptimes are the clock's own. */
struct peer_clock {
    uint64_t uptime_us; /* the bound, */
    uint64_t read_us;   /* as of this time, when the latest reading came */
    uint64_t told_us;   /* when we last sent ours */
    bool is_owed;       /* ours goes in the next packet */
    bool is_wanted;     /* our packets ask for a reading */
    bool is_needed;     /* and messages must wait for it */
};

/* A reading that was made no sooner than `earliest_us`, or 0. It gets no credit for its air time,
 * since the settings that give that may err on the slow side. */
void peer_clock_read(struct peer_clock *clock, uint64_t uptime_ms, uint64_t earliest_us,
                     uint64_t now_us);
uint64_t peer_clock_least_uptime_us(const struct peer_clock *clock, uint64_t now_us);
/* A message of this lifetime is about to be sent. */
void peer_clock_expect(struct peer_clock *clock, uint64_t lifetime_us, uint64_t now_us);
/* The neighbour's bound on our clock may be poor, since a message from it has come too late. */
void peer_clock_owe(struct peer_clock *clock);

/* Adds our own reading to a packet, if one is due and fits. */
void peer_clock_put(struct peer_clock *clock, struct wire_writer *out, uint64_t own_uptime_us,
                    uint64_t now_us);
/* Acts on a record, if it is such a reading. */
void peer_clock_take(struct peer_clock *clock, const struct link_record *record, uint64_t now_us);
