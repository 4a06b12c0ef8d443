#include "link/route/path_stats.h"

#include "link/base/units.h"

enum {
    /* In packets. It takes a few hundred to tell 3% from 6%, which call for different cures. */
    FIRST_LOSS_MEMORY = 32,
    LOSS_MEMORY = 256,
    CLEAN_RUN = 128, /* after so many without a loss, the path is clean again */
    SWAMPED_PPM = 420000,
    SWAMPED_PACKETS = 1000,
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

struct path_stats path_stats_guess(uint64_t delay_us)
{
    return (struct path_stats){
        .delay_us = delay_us, .loss_memory = FIRST_LOSS_MEMORY, .window = FIRST_WINDOW};
}

void path_stats_suspect(struct path_stats *stats, uint64_t delay_us)
{
    if (!stats->samples)
        stats->delay_us = max_u64(stats->delay_us, delay_us);
}

static uint64_t blend(uint64_t mean, uint64_t sample, unsigned memory)
{
    return (mean * (memory - 1) + sample) / memory;
}

void path_stats_sample(struct path_stats *stats, uint64_t round_trip_us, uint64_t air_us,
                       bool loaded)
{
    uint64_t delay_us = sub_saturating(round_trip_us, air_us);
    if (!stats->samples) {
        stats->delay_us = stats->lowest_us = delay_us;
        stats->spread_us = delay_us / 8;
        stats->round_trip_us = round_trip_us;
    }
    stats->samples = (unsigned)min_u64(stats->samples + 1, 8);
    uint64_t error_us = max_u64(delay_us, stats->delay_us) - min_u64(delay_us, stats->delay_us);
    stats->spread_us = blend(stats->spread_us, error_us, 4);
    stats->delay_us = blend(stats->delay_us, delay_us, stats->samples);
    stats->round_trip_us = blend(stats->round_trip_us, round_trip_us, stats->samples);
    stats->latest_us = delay_us;
    /* The floor creeps up, since a route may lengthen for good. */
    if (delay_us < stats->lowest_us)
        stats->lowest_us = delay_us;
    else if (!loaded)
        stats->lowest_us = blend(stats->lowest_us, delay_us, 32);
}

static void count_packet(struct path_stats *stats, bool is_lost)
{
    stats->clean_run = is_lost ? 0 : (uint16_t)min_u64(stats->clean_run + 1U, CLEAN_RUN);
    stats->loss_in_ppm =
        stats->clean_run == CLEAN_RUN
            ? 0
            : (uint32_t)blend(stats->loss_in_ppm, is_lost ? MILLION : 0, stats->loss_memory);
    stats->loss_memory = (uint16_t)min_u64(stats->loss_memory + 1U, LOSS_MEMORY);
    bool is_sure = stats->loss_memory == LOSS_MEMORY;
    if (is_sure && max_u64(stats->loss_in_ppm, stats->loss_out_ppm) > SWAMPED_PPM)
        stats->swamped = SWAMPED_PACKETS;
    else if (stats->swamped)
        stats->swamped--;
}

bool path_stats_is_swamped(const struct path_stats *stats)
{
    return stats->swamped;
}

void path_stats_arrival(struct path_stats *stats, uint64_t missing)
{
    for (missing = min_u64(missing, MAX_LOSS_RUN); missing; missing--)
        count_packet(stats, true);
    count_packet(stats, false);
}

void path_stats_late_arrival(struct path_stats *stats)
{
    stats->loss_in_ppm = (uint32_t)sub_saturating(stats->loss_in_ppm, MILLION / stats->loss_memory);
}

static bool is_queued(const struct path_stats *stats, uint64_t delay_us)
{
    return delay_us > stats->lowest_us + max_u64(stats->lowest_us / 2, TOLERATED_QUEUE_US);
}

bool path_stats_is_congested(const struct path_stats *stats)
{
    return stats->samples && is_queued(stats, max_u64(stats->delay_us, stats->latest_us));
}

bool path_stats_has_queue(const struct path_stats *stats)
{
    return stats->samples && is_queued(stats, stats->delay_us);
}

/* Our links lose packets without being full, so the window follows delay. Loss counts only enough
 * to stop growth at a third, for bottlenecks that drop rather than queue. */
void path_stats_progress(struct path_stats *stats, size_t load, size_t arrived, size_t lost)
{
    uint64_t window = stats->window;
    if (is_queued(stats, stats->latest_us * 2 / 3))
        window = sub_saturating(min_u64(window, 2 * load), arrived / 2 + lost);
    else if (2 * load >= window)
        window = sub_saturating(window + arrived / 2, lost);
    if (arrived || lost)
        stats->window = (size_t)min_u64(max_u64(window, MIN_WINDOW), MAX_WINDOW);
}

void path_stats_stall(struct path_stats *stats)
{
    stats->window = (size_t)max_u64(stats->window / 2, STALLED_WINDOW);
}

uint64_t path_stats_timeout_us(const struct path_stats *stats)
{
    return stats->delay_us + max_u64(4 * stats->spread_us, SCHEDULING_SLACK_US);
}

unsigned path_stats_tries_needed(const struct path_stats *stats)
{
    uint64_t kept_ppm =
        (uint64_t)(MILLION - stats->loss_in_ppm) * (MILLION - stats->loss_out_ppm) / MILLION;
    uint64_t failure_ppm = MILLION - kept_ppm;
    if (failure_ppm < NEGLIGIBLE_PPM)
        return 1;
    unsigned tries = 1;
    for (uint64_t all_ppm = failure_ppm; all_ppm > TOLERATED_PPM && tries < MAX_TRIES; tries++)
        all_ppm = all_ppm * failure_ppm / MILLION;
    return tries;
}
