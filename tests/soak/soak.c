/* Weeks of a district's life: no bad frame, and no more memory at the end than early on. */
#include "tests/sim/district.h"

#include "link/base/units.h"

#include <inttypes.h>
#include <malloc.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SITES = 50, HOURS_A_DAY = 24, SETTLING_DAYS = 3, TOLERATED_GROWTH_PERCENT = 10 };

/* The mean over the day's hours, since relays that are off hold nothing and queues hold much. */
static size_t run_day(struct district *district, const struct district_tally **tally)
{
    size_t sum = 0;
    for (unsigned hour = 0; hour < HOURS_A_DAY; hour++) {
        *tally = district_run(district, MINUTES(60));
        struct mallinfo2 memory = mallinfo2();
        sum += memory.uordblks + memory.hblkhd;
    }
    return sum / HOURS_A_DAY;
}

static void summarise(const struct district_tally *tally)
{
    static const char *const kinds[] = {"requests", "replies", "reports", "pipe writes"};
    for (enum mishap mishap = 0; mishap < MISHAP_COUNT; mishap++)
        printf("%" PRIu64 " %s, ", tally->mishaps[mishap], mishap_name(mishap));
    printf("%" PRIu64 " packets moved\n", tally->packets_moved);
    printf("%" PRIu64 " reports and %" PRIu64 " bytes of pipes arrived\n", tally->reports,
           tally->pipe_bytes);
    for (enum traffic_kind kind = 0; kind < TRAFFIC_KINDS; kind++)
        for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
            if (tally->faults_of[kind][verdict])
                printf("FAILED: %" PRIu64 " %s were %s\n", tally->faults_of[kind][verdict],
                       kinds[kind], verdict_name(verdict));
    printf("%" PRIu64 " bad frames%s%s\n", tally->faults, tally->faults ? "; the first: " : "",
           tally->first_fault);
}

/* A bit for each mishap that is not named, if any is; false for a name that is none. */
static bool read_mishaps(char **names, unsigned *spared)
{
    *spared = *names ? (1u << MISHAP_COUNT) - 1 : 0;
    for (; *names; names++) {
        enum mishap mishap = 0;
        while (mishap < MISHAP_COUNT && strcmp(*names, mishap_name(mishap)) != 0)
            mishap++;
        if (mishap == MISHAP_COUNT)
            return false;
        *spared &= ~(1u << mishap);
    }
    return true;
}

int main(int argc, char **argv)
{
    struct district_settings settings = {.dialect = dialect_of("umb"),
                                         .sites = SITES,
                                         .poll_every_us = SECONDS(10),
                                         .mishap_every_us = MINUTES(4),
                                         .loss = 0.1};
    unsigned long days = argc >= 3 ? strtoul(argv[1], NULL, 10) : 0;
    if (!days || !read_mishaps(argv + 3, &settings.spared) || sodium_init() < 0) {
        fputs("Usage: soak DAYS SEED [MISHAP...]\n", stderr);
        return 2;
    }
    settings.seed = strtoull(argv[2], NULL, 10);
    struct district *district = district_new(&settings);
    const struct district_tally *tally = NULL;
    size_t settled = 0, allocated = 0;
    for (unsigned long day = 1; day <= days; day++) {
        allocated = run_day(district, &tally);
        settled = day <= SETTLING_DAYS ? allocated : settled;
        printf("day %3lu: %9" PRIu64 " polls, %9" PRIu64 " answered, %" PRIu64
               " bad, %zu KiB allocated\n",
               day, tally->polls, tally->answers, tally->faults, allocated / 1024);
        fflush(stdout);
    }
    bool recovered = district_recovers(district);
    bool flat = allocated <= settled + settled / 100 * TOLERATED_GROWTH_PERCENT;
    summarise(tally);
    if (!recovered)
        puts("FAILED: a site still does not answer on a calm network");
    if (!flat)
        puts("FAILED: memory has grown");
    bool passed = recovered && flat && !tally->faults;
    district_free(district);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
