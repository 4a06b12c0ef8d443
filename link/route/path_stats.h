/* What is known of one way to a peer: its delay, its loss, and how much it can carry. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct path_stats {
    unsigned samples;
    /* The round trip, less the far end's holding time and less any known air time. */
    uint64_t delay_us, spread_us, lowest_us, latest_us;
    uint64_t round_trip_us;                   /* with air time, for people */
    uint32_t loss_in_ppm, loss_out_ppm;       /* as counted here; as the peer has reported */
    uint16_t loss_memory, clean_run, swamped; /* packets */
    size_t window;                            /* bytes that may be unacknowledged */
};

struct path_stats path_stats_guess(uint64_t delay_us);

/* Raises the guess, unless the delay has been measured. */
void path_stats_suspect(struct path_stats *stats, uint64_t delay_us);
/* `loaded`: our own backlog may have lengthened it. */
void path_stats_sample(struct path_stats *stats, uint64_t round_trip_us, uint64_t air_us,
                       bool loaded);
/* A packet has arrived, and this many before it have not. */
void path_stats_arrival(struct path_stats *stats, uint64_t missing);
/* One that was taken for missing has come after all. */
void path_stats_late_arrival(struct path_stats *stats);
/* Adjusts the window, of which `load` was in use, after an acknowledgement. */
void path_stats_progress(struct path_stats *stats, size_t load, size_t arrived, size_t lost);
/* A message has expired on its way. It leaves the window, but may still fill a queue out there. */
void path_stats_stall(struct path_stats *stats);

/* How long an answer that is sent at once may take, air time aside. */
uint64_t path_stats_timeout_us(const struct path_stats *stats);
/* Whether packets have been queueing on the way. */
bool path_stats_is_congested(const struct path_stats *stats);
/* The same, but going by the mean alone, which one late packet does not move. */
bool path_stats_has_queue(const struct path_stats *stats);
/* Whether loss has lately been far beyond what noise and fades cause. That is how it ends when
 * copies and retries push polls over a policer's rate, so they stay off for a good while after. */
bool path_stats_is_swamped(const struct path_stats *stats);
/* The tries that an exchange needs to be all but certain; 1 on a clean link. */
unsigned path_stats_tries_needed(const struct path_stats *stats);
