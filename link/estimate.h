/* What is known of one way to a peer: its delay, its loss, and how much it can carry. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct estimate {
    unsigned samples;
    /* The round trip, less the far end's holding time and less any known air time. */
    uint64_t delay_us, spread_us, lowest_us, latest_us;
    uint64_t round_trip_us; /* with air time, for people */
    uint32_t loss_in_ppm, loss_out_ppm;
    size_t window; /* bytes that may be unacknowledged */
};

struct estimate estimate_guess(uint64_t delay_us);

/* `loaded`: our own backlog may have lengthened it. */
void estimate_sample(struct estimate *estimate, uint64_t round_trip_us, uint64_t air_us,
                     bool loaded);
/* A packet has arrived, and this many before it have not. */
void estimate_arrival(struct estimate *estimate, uint64_t missing);
/* One that was taken for missing has come after all. */
void estimate_late_arrival(struct estimate *estimate);
/* Adjusts the window, of which `load` was in use, after an acknowledgement. */
void estimate_progress(struct estimate *estimate, size_t load, size_t arrived, size_t lost);
/* A message has expired on its way. It leaves the window, but may still fill a queue out there. */
void estimate_stall(struct estimate *estimate);

/* How long an answer that is sent at once may take, air time aside. */
uint64_t estimate_timeout_us(const struct estimate *estimate);
/* Whether packets have been queueing on the way. */
bool estimate_is_congested(const struct estimate *estimate);
/* The tries that an exchange needs to be all but certain; 1 on a clean link. */
unsigned estimate_tries_needed(const struct estimate *estimate);
