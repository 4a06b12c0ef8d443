/* Weeks of a district's life: no wrong frame, and no more memory at the end than early on. */
#include "tests/sim/district.h"

#include <inttypes.h>
#include <malloc.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

enum { SITES = 50, HOURS_A_DAY = 24, TOLERATED_GROWTH_PERCENT = 1 };

/* The most that was allocated at any hour of the day, since relays that are off hold nothing. */
static size_t run_day(struct district *district, const struct district_tally **tally)
{
    size_t peak = 0;
    for (unsigned hour = 0; hour < HOURS_A_DAY; hour++) {
        *tally = district_run(district, MINUTES(60));
        struct mallinfo2 memory = mallinfo2();
        peak = (size_t)max_u64(peak, memory.uordblks + memory.hblkhd);
    }
    return peak;
}

static void summarise(const struct district_tally *tally)
{
    printf("%" PRIu64 " outages, %" PRIu64 " restarts, %" PRIu64 " reloads, %" PRIu64
           " handshakes\n",
           tally->outages, tally->restarts, tally->reloads, tally->handshakes);
    printf("%" PRIu64 " polls of one site in one life of a centre; serials wrap at 65536\n",
           tally->most_polls_in_a_life);
    printf("%" PRIu64 " wrong, doubled or misrouted frames %s\n", tally->faults,
           tally->first_fault);
}

int main(int argc, char **argv)
{
    unsigned long days = argc == 3 ? strtoul(argv[1], NULL, 10) : 0;
    if (!days || sodium_init() < 0) {
        fputs("Usage: soak DAYS SEED\n", stderr);
        return 2;
    }
    struct district *district = district_new(&(struct district_settings){
        strtoull(argv[2], NULL, 10), dialect_of("umb"), SITES, SECONDS(2), MINUTES(30), 0.1});
    const struct district_tally *tally = NULL;
    size_t first_peak = 0, peak = 0;
    for (unsigned long day = 1; day <= days; day++) {
        peak = run_day(district, &tally);
        first_peak = first_peak ? first_peak : peak;
        printf("day %2lu: %8" PRIu64 " polls, %8" PRIu64 " answered, %zu KiB allocated\n", day,
               tally->polls, tally->answers, peak / 1024);
        fflush(stdout);
    }
    bool recovered = district_recovers(district);
    bool flat = peak <= first_peak + first_peak / 100 * TOLERATED_GROWTH_PERCENT;
    summarise(tally);
    if (!recovered)
        puts("FAILED: polls still go unanswered on a calm network");
    if (!flat)
        puts("FAILED: memory has grown");
    bool passed = recovered && flat && !tally->faults;
    district_free(district);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
