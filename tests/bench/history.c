/* How large the history grows: `bench-history` writes more than two years for networks of two
 * sizes, with every tier and the table of events full. */
#include "relay/telemetry/history/query.h"
#include "tests/support/recorded.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

enum { EVENTS_AT_ONCE = 10000 };

/* One write for each period that will remain; the finer tiers take the last of them. */
static bool fill(struct recorded *recorded)
{
    static const int64_t tiers[][2] = {
        {INT64_C(31) * 86400, 26}, {86400, 92}, {INT64_C(4) * 3600, 48}, {900, 100}};
    int64_t wall_s = RECORDED_START_S;
    bool written = true;
    for (size_t tier = 0; tier < sizeof tiers / sizeof *tiers; tier++)
        for (int64_t i = 0; i < tiers[tier][1]; i++)
            written &= recorded_pass(recorded, tiers[tier][0], wall_s += tiers[tier][0]);
    size_t kept = recorded->sites > 500 ? 100 * recorded->sites : 50000;
    for (size_t i = 0; i < kept / EVENTS_AT_ONCE; i++)
        written &= recorded_events(recorded, i % 2 ? &event_peer_up : &event_peer_down,
                                   EVENTS_AT_ONCE, wall_s, kept);
    return written;
}

static double report_cpu_s(const char *path)
{
    struct database database;
    clock_t start = clock();
    database_open(&database, path, false);
    int64_t end_s = database_value(&database, "SELECT max(end_s) FROM periods", "");
    json_decref(
        history_report(&database, &(struct history_query){.from_s = end_s - INT64_C(30) * 86400,
                                                          .until_s = end_s}));
    database_close(&database);
    return (double)(clock() - start) / CLOCKS_PER_SEC;
}

int main(void)
{
    for (size_t sites = 200; sites <= 10000; sites *= 50) {
        struct recorded recorded;
        struct stat status;
        recorded_open(&recorded, sites);
        bool is_full = fill(&recorded) && stat(recorded.path, &status) == 0;
        if (is_full)
            printf("  %5zu sites: %.0f MB; a month's report takes %.2f s of CPU\n", sites,
                   (double)status.st_size / 1e6, report_cpu_s(recorded.path));
        recorded_close(&recorded);
        if (!is_full)
            return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
