#include "tests/sim/managed.h"
#include "tests/support/test.h"

#define PERIOD_US SECONDS(HISTORY_PERIOD_S)

static void note(struct history *history, struct managed_pair *pair, bool written)
{
    struct traffic traffic = {.peer = &pair->centre.config->peers[0], .written = written};
    history_note(history, pair->centre.desk.exchange, &traffic, network_now(pair->network));
}

static void poll_once(struct history *history, struct managed_pair *pair)
{
    uint64_t answered = pair->centre.frames_written;
    managed_pair_poll(pair, 0);
    note(history, pair, false);
    network_run_for(pair->network, MILLISECONDS(200));
    if (pair->centre.frames_written > answered)
        note(history, pair, true);
}

static int64_t periods_ago(const struct history *history, const struct managed_pair *pair,
                           const char *key, unsigned ago)
{
    struct row row;
    row_begin(&row, ROW_PEER);
    history_report(history, 0, &row, network_now(pair->network));
    const struct cell *list = row_find(&row, key);
    REQUIRE(list);
    return list[HISTORY_PERIODS - ago].number;
}

static void run_until_before_boundary(struct managed_pair *pair, uint64_t before_us)
{
    network_run_for(pair->network, PERIOD_US - network_now(pair->network) % PERIOD_US - before_us);
}

TEST(an_answer_counts_in_the_period_of_its_poll_and_old_periods_fall_away)
{
    struct managed_pair *pair = managed_pair_new(1, 0);
    struct history history = {0};
    history_configure(&history, pair->centre.desk.exchange);
    run_until_before_boundary(pair, MILLISECONDS(10));
    poll_once(&history, pair);
    pair->site.tap->faults.loss = 1;
    poll_once(&history, pair);
    history_configure(&history, pair->centre.desk.exchange);

    for (unsigned ago = 0; ago < HISTORY_PERIODS - 1; ago++) {
        CU_ASSERT(periods_ago(&history, pair, "recent_polls", ago + 1) == 1);
        CU_ASSERT(periods_ago(&history, pair, "recent_answers", ago + 1) == 1);
        CU_ASSERT(periods_ago(&history, pair, "recent_polls", ago) == 1);
        CU_ASSERT(periods_ago(&history, pair, "recent_answers", ago) == 0);
        CU_ASSERT(periods_ago(&history, pair, "recent_rtt_ms", ago) / 100 == 40);
        network_run_for(pair->network, PERIOD_US);
    }
    network_run_for(pair->network, PERIOD_US);
    for (unsigned ago = 0; ago < HISTORY_PERIODS; ago++)
        CHECK(periods_ago(&history, pair, "recent_polls", ago) == 0, "%u periods ago", ago);
    history_clear(&history);
    managed_pair_free(pair);
}
