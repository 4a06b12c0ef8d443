#include "link/estimate.h"

#include "link/base/units.h"

enum {
    LOSS_MEMORY = 32,   /* packets */
    MAX_LOSS_RUN = 4,   /* more in a row is an outage, which says little about loss */
    TOLERATED_PPM = 10, /* exchanges that may fail for want of tries */
    NEGLIGIBLE_PPM = 10000,
    MAX_TRIES = 12,
    FIRST_WINDOW = 4096,
    MIN_WINDOW = 1800, /* two packets, so that one is on its way while one is acknowledged */
    STALLED_WINDOW = 256,
    MAX_WINDOW = 128 * 1024,
};
#define SCHEDULING_SLACK_US MILLISECONDS(10)
#define TOLERATED_QUEUE_US MILLISECONDS(25)

struct estimate estimate_guess(uint64_t delay_us)
{
    return (struct estimate){.delay_us = delay_us, .window = FIRST_WINDOW};
}

static uint64_t blend(uint64_t mean, uint64_t sample, unsigned memory)
{
    return (mean * (memory - 1) + sample) / memory;
}

void estimate_sample(struct estimate *estimate, uint64_t round_trip_us, uint64_t air_us,
                     bool loaded)
{
    uint64_t delay_us = sub_saturating(round_trip_us, air_us);
    if (!estimate->samples) {
        estimate->delay_us = estimate->lowest_us = delay_us;
        estimate->spread_us = delay_us / 8;
        estimate->round_trip_us = round_trip_us;
    }
    estimate->samples = (unsigned)min_u64(estimate->samples + 1, 8);
    uint64_t error_us =
        max_u64(delay_us, estimate->delay_us) - min_u64(delay_us, estimate->delay_us);
    estimate->spread_us = blend(estimate->spread_us, error_us, 4);
    estimate->delay_us = blend(estimate->delay_us, delay_us, estimate->samples);
    estimate->round_trip_us = blend(estimate->round_trip_us, round_trip_us, estimate->samples);
    estimate->latest_us = delay_us;
    /* The floor creeps up, since a route may lengthen for good. */
    if (delay_us < estimate->lowest_us)
        estimate->lowest_us = delay_us;
    else if (!loaded)
        estimate->lowest_us = blend(estimate->lowest_us, delay_us, 32);
}

void estimate_arrival(struct estimate *estimate, uint64_t missing)
{
    uint64_t loss_ppm = estimate->loss_in_ppm;
    for (missing = min_u64(missing, MAX_LOSS_RUN); missing; missing--)
        loss_ppm = blend(loss_ppm, MILLION, LOSS_MEMORY);
    estimate->loss_in_ppm = (uint32_t)blend(loss_ppm, 0, LOSS_MEMORY);
}

void estimate_late_arrival(struct estimate *estimate)
{
    estimate->loss_in_ppm = (uint32_t)sub_saturating(estimate->loss_in_ppm, MILLION / LOSS_MEMORY);
}

static bool is_queued(const struct estimate *estimate, uint64_t delay_us)
{
    return delay_us > estimate->lowest_us + max_u64(estimate->lowest_us / 2, TOLERATED_QUEUE_US);
}

bool estimate_is_congested(const struct estimate *estimate)
{
    return estimate->samples &&
           is_queued(estimate, max_u64(estimate->delay_us, estimate->latest_us));
}

/* Our links lose packets without being full, so the window follows delay. Loss counts only enough
 * to stop growth at a third, for bottlenecks that drop rather than queue. */
void estimate_progress(struct estimate *estimate, size_t load, size_t arrived, size_t lost)
{
    uint64_t window = estimate->window;
    if (is_queued(estimate, estimate->latest_us * 2 / 3))
        window = sub_saturating(min_u64(window, 2 * load), arrived / 2 + lost);
    else if (2 * load >= window)
        window = sub_saturating(window + arrived / 2, lost);
    if (arrived || lost)
        estimate->window = (size_t)min_u64(max_u64(window, MIN_WINDOW), MAX_WINDOW);
}

void estimate_stall(struct estimate *estimate)
{
    estimate->window = (size_t)max_u64(estimate->window / 2, STALLED_WINDOW);
}

uint64_t estimate_timeout_us(const struct estimate *estimate)
{
    return estimate->delay_us + max_u64(4 * estimate->spread_us, SCHEDULING_SLACK_US);
}

unsigned estimate_tries_needed(const struct estimate *estimate)
{
    uint64_t kept_ppm =
        (uint64_t)(MILLION - estimate->loss_in_ppm) * (MILLION - estimate->loss_out_ppm) / MILLION;
    uint64_t failure_ppm = MILLION - kept_ppm;
    if (failure_ppm < NEGLIGIBLE_PPM)
        return 1;
    unsigned tries = 1;
    for (uint64_t all_ppm = failure_ppm; all_ppm > TOLERATED_PPM && tries < MAX_TRIES; tries++)
        all_ppm = all_ppm * failure_ppm / MILLION;
    return tries;
}
