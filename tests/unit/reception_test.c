#include "link/base/units.h"
#include "link/modem/reception.h"
#include "tests/support/test.h"

struct radio_end {
    struct link_medium_settings settings;
    struct reception reception;
    uint64_t handshakes;
};

/* One packet, which is lost if there is no `to`. Returns the bytes that the records added to it. */
static size_t cross(struct radio_end *from, struct radio_end *to, int16_t level_dbm,
                    uint64_t now_us)
{
    uint8_t bytes[32];
    struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes};
    reception_put_records(&from->reception, &from->settings, from->handshakes, &out, now_us);
    if (to)
        reception_take(&to->reception,
                       (struct link_signal){.has_rssi = true, .rssi_dbm = level_dbm},
                       (struct wire_reader){.at = bytes, .left = out.size});
    return out.size;
}

/* Polls every 90 s. */
static size_t poll_for(struct radio_end ends[2], int16_t level_dbm, uint64_t from_us,
                       uint64_t to_us)
{
    size_t size = 0;
    for (uint64_t now_us = from_us; now_us < to_us; now_us += SECONDS(90)) {
        size += cross(&ends[0], &ends[1], level_dbm, now_us);
        size += cross(&ends[1], &ends[0], level_dbm, now_us);
    }
    return size;
}

TEST(a_steady_channel_costs_nothing_and_a_fade_is_told_once)
{
    struct radio_end ends[2] = {{.settings.air_rate_bps = 1200}, {.settings.air_rate_bps = 1200}};
    poll_for(ends, -90, 0, MINUTES(5));
    CU_ASSERT_EQUAL(poll_for(ends, -91, MINUTES(5), MINUTES(30)), 0);
    CU_ASSERT_EQUAL(poll_for(ends, -95, MINUTES(30), MINUTES(55)), 8);
    CU_ASSERT_EQUAL(ends[0].reception.there.rssi_dbm, -95);
}

TEST(a_difference_ends_although_the_news_of_its_mending_was_lost)
{
    struct radio_end ends[2] = {{.settings.air_rate_bps = 1200}, {.settings.air_rate_bps = 9600}};
    poll_for(ends, -90, 0, MINUTES(5));
    CU_ASSERT_TRUE(reception_settings_differ(&ends[0].reception, &ends[0].settings));
    ends[1] = (struct radio_end){.settings.air_rate_bps = 1200};
    cross(&ends[1], NULL, -90, MINUTES(5));
    poll_for(ends, -90, MINUTES(5), MINUTES(10));
    CU_ASSERT_FALSE(reception_settings_differ(&ends[0].reception, &ends[0].settings));
    CU_ASSERT_EQUAL(poll_for(ends, -90, MINUTES(10), MINUTES(55)), 0);
}
