#include "tests/sim/district.h"
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

static const struct district_tally *run(struct district *district, uint64_t duration_us,
                                        const struct district_settings *settings)
{
    const struct district_tally *tally = district_run(district, duration_us);
    CHECK(district_recovers(district), "%s, seed %d", settings->dialect->protocol,
          (int)settings->seed);
    CHECK(!tally->faults, "%s", tally->first_fault);
    return tally;
}

TEST(every_frame_is_intact_fresh_in_order_once_and_at_its_place_whatever_befalls_the_network)
{
    uint64_t seed = 0;
    FOR_EACH_DIALECT (dialect) {
        for (unsigned percent = 10; percent <= 30; percent += 20) {
            struct district_settings settings = {.seed = ++seed,
                                                 .dialect = dialect,
                                                 .sites = 3,
                                                 .poll_every_us = MILLISECONDS(400),
                                                 .mishap_every_us = SECONDS(6),
                                                 .loss = percent / 100.0};
            struct district *district = district_new(&settings);
            const struct district_tally *tally = run(district, SECONDS(60), &settings);
            CHECK(tally->answers > tally->polls / 2, "%s, seed %d", dialect->protocol, (int)seed);
            district_free(district);
        }
    }
}

TEST(an_hour_of_fifty_sites_passes_without_a_bad_frame)
{
    struct district_settings settings = {.seed = 7,
                                         .dialect = dialect_of("umb"),
                                         .sites = 50,
                                         .poll_every_us = SECONDS(4),
                                         .mishap_every_us = SECONDS(30),
                                         .loss = 0.1};
    struct district *district = district_new(&settings);
    const struct district_tally *tally = run(district, MINUTES(60), &settings);
    for (enum mishap mishap = 0; mishap < MISHAP_COUNT; mishap++)
        CHECK(tally->mishaps[mishap], "no %s", mishap_name(mishap));
    CU_ASSERT(tally->packets_moved && tally->reports && tally->pipe_bytes);
    CU_ASSERT(tally->answers > tally->polls / 10 * 8);
    district_free(district);
}

static enum verdict receive(struct ledger *ledger, const char *hex, uint32_t life, uint64_t now_us)
{
    const struct ledger_entry *entry;
    struct bytes frame = bytes_from_hex(hex);
    return ledger_receive(ledger, FRAME_OF(frame), life, now_us, &entry);
}

TEST(the_ledger_notices_each_kind_of_fault)
{
    static struct ledger ledger;
    for (uint8_t byte = 1; byte <= 4; byte++)
        ledger_send(&ledger, (struct frame){&byte, 1},
                    (struct ledger_entry){.only_reads = byte == 3, .stale_us = 100});
    CU_ASSERT(receive(&ledger, "05", 1, 0) == VERDICT_WRONG);
    CU_ASSERT(receive(&ledger, "02", 1, 0) == VERDICT_GOOD);
    CU_ASSERT(receive(&ledger, "01", 1, 0) == VERDICT_OUT_OF_ORDER);
    CU_ASSERT(receive(&ledger, "02", 2, 0) == VERDICT_TWICE);
    CU_ASSERT(receive(&ledger, "03", 1, 0) == VERDICT_GOOD);
    CU_ASSERT(receive(&ledger, "03", 2, 0) == VERDICT_GOOD);
    CU_ASSERT(receive(&ledger, "03", 2, 101) == VERDICT_STALE);
    CU_ASSERT(receive(&ledger, "04", 2, 101) == VERDICT_STALE);
}
