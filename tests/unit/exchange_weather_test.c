#include "tests/sim/district.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

TEST(every_frame_is_intact_in_order_once_and_at_its_master_whatever_the_network_does)
{
    FOR_EACH_DIALECT (dialect) {
        for (uint64_t seed = 1; seed <= 6; seed++) {
            struct district *district = district_new(&(struct district_settings){
                seed, dialect, 3, MILLISECONDS(50), SECONDS(6), 0.06 * (double)seed});
            const struct district_tally *tally = district_run(district, SECONDS(60));
            CHECK(district_recovers(district), "%s, seed %d", dialect->protocol, (int)seed);
            CHECK(!tally->faults, "%s", tally->first_fault);
            CHECK(tally->answers > tally->polls / 2, "%s, seed %d", dialect->protocol, (int)seed);
            district_free(district);
        }
    }
}

TEST(an_hour_of_fifty_sites_passes_without_a_wrong_frame)
{
    struct district *district = district_new(
        &(struct district_settings){7, dialect_of("umb"), 50, SECONDS(1), SECONDS(30), 0.1});
    const struct district_tally *tally = district_run(district, MINUTES(60));
    CU_ASSERT(district_recovers(district));
    CHECK(!tally->faults, "%s", tally->first_fault);
    CU_ASSERT(tally->restarts > 10 && tally->outages > 10 && tally->reloads > 10);
    CU_ASSERT(tally->answers > tally->polls / 10 * 9);
    district_free(district);
}
