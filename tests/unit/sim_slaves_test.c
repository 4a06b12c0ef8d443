/* The weather, the bus, and the slaves that only answer. */
#include "protocols/equipment/weather.h"
#include "tests/support/equipment.h"

#include <math.h>

TEST(the_weather_is_plausible_and_changes_smoothly)
{
    bool seen[ROAD_STATES] = {0};
    for (uint32_t seed = 0; seed < 20; seed++) {
        for (uint64_t time_us = 0; time_us < MINUTES(600); time_us += SECONDS(137)) {
            struct weather now = weather_at(seed, 1, time_us);
            struct weather soon = weather_at(seed, 1, time_us + MILLISECONDS(100));
            bool plausible = now.air_c > -10 && now.air_c < 15 && now.humidity_percent <= 100 &&
                             now.dew_point_c <= now.air_c && now.frost_point_c >= now.dew_point_c &&
                             now.grip >= 0.09 && now.grip <= 0.82 && now.wind_degrees < 360 &&
                             (now.ice_mm == 0 || now.surface_c < 0);
            bool drifts = now.air_c != soon.air_c && fabs(now.air_c - soon.air_c) < 0.05;
            CHECK(plausible && drifts, "seed %u at %.0f s", seed, (double)time_us / 1e6);
            seen[now.road] = true;
        }
    }
    CU_ASSERT(seen[ROAD_DRY] && seen[ROAD_DAMP] && seen[ROAD_WET] && seen[ROAD_ICY]);
}

TEST(a_seed_fixes_the_weather_which_neighbours_share)
{
    CU_ASSERT_DOUBLE_EQUAL(weather_at(1, 1, 0).air_c, 3.80, 0.01); /* on every machine */
    CU_ASSERT(weather_at(1, 1, 0).air_c != weather_at(1, 2, 0).air_c);
    CU_ASSERT_DOUBLE_EQUAL(weather_at(1, 1, 0).air_c, weather_at(1, 2, 0).air_c, 0.4);
    CU_ASSERT(fabs(weather_at(1, 1, 0).air_c - weather_at(2, 1, 0).air_c) > 0.4);
}

TEST(a_sign_answers_as_in_the_documents_example_and_then_counts)
{
    equipment_start("mdu", (struct sim_bus_settings){ADDRESSES(0x33, 0x0D)});
    ASK("33 31", "33 b1 000447ba");
    struct bytes last = equipment_last_frame();
    CU_ASSERT(bytes_equal(bytes_from_hex("e3010005331cb1000447ba988f"), FRAME_OF(last)));
    equipment_wait(SECONDS(10));
    ASK("0d 31", "0d b1 000447bf");
    ASK("0d 42 'SLOW'", "0d c2 'SLOW'");
    ASK("0d c2 'SLOW'", ""); /* its own echo must not set it off */
    ASK("0e 31", "");
}

TEST(a_reply_keeps_its_delay)
{
    equipment_start("mdu", (struct sim_bus_settings){ADDRESSES(1), .delay_us = MILLISECONDS(400)});
    ASK("01 31", "");
    CU_ASSERT_EQUAL(equipment_wait(MILLISECONDS(250) - 1), 0);
    CU_ASSERT_EQUAL(equipment_wait(1), 1);
}

TEST(a_master_that_runs_ahead_loses_replies_but_no_more)
{
    struct sim_bus *bus = equipment_start("mdu", (struct sim_bus_settings){ADDRESSES(1)});
    struct bytes request = sample_built("mdu", FROM_MASTER, "01 31");
    for (int i = 0; i < 1000; i++)
        sim_bus_hear(bus, 0, FRAME_OF(request), SECONDS(1000));
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(1)), 64);
    ASK("01 31", "01 b1...");
}

TEST(the_share_of_faults_is_as_asked)
{
    equipment_start("modbus", (struct sim_bus_settings){ADDRESSES(1), .fault_share = 0.25});
    unsigned faults = 0;
    for (int i = 0; i < 1000; i++) {
        ASK("01 03 0000 0001", "01...");
        faults += equipment_last()->refusal != NULL;
    }
    CHECK(faults > 200 && faults < 300, "%u faults", faults);
}

struct slow_line {
    uint64_t free_us;
    unsigned replies, unprompted;
};

static uint64_t send_slowly(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    struct slow_line *line = user;
    if (now_us < line->free_us)
        return line->free_us;
    line->free_us = now_us + frame.size * 174; /* at 57600 baud */
    line->replies += client == 7;
    line->unprompted += client == SIM_BUS_EVERYONE;
    return 0;
}

TEST(a_slow_line_loses_scans_but_never_a_reply)
{
    struct slow_line line = {0};
    struct sim_bus_settings settings = {protocol_named("flatscan"), ADDRESSES(0), .baud = 57600};
    struct sim_bus *bus = sim_bus_new(&settings, &(struct sim_bus_sink){&line, send_slowly}, 0);
    struct bytes request = sample_built("flatscan", FROM_MASTER, "5ac3");
    for (uint64_t now_us = 0; now_us < SECONDS(10); now_us += MILLISECONDS(1)) {
        if (now_us % SECONDS(1) == 0)
            sim_bus_hear(bus, 7, FRAME_OF(request), now_us);
        sim_bus_run(bus, now_us);
    }
    CU_ASSERT_EQUAL(line.replies, 10);
    CHECK(line.unprompted > 25 && line.unprompted < 40, "%u scans", line.unprompted);
    sim_bus_free(bus);
}

TEST(irs21_answers_each_binary_command)
{
    struct weather weather = weather_at(0, 3, 0);
    equipment_start("irs21", (struct sim_bus_settings){ADDRESSES(3)});
    ASK("03 03", "03 03...");
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("surface_temperature"), weather.surface_c, 0.051);
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("freezing_temperature"), weather.freezing_c, 0.051);
    ASK("03 02 07", "03 02...");
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("salt_concentration"), weather.salt_percent, 0.051);
    ASK("03 00 55", "03 00 aa");
    ASK("00 01", "03 01 04 17");
    ASK("03 10 ff07 3412", "03 06");
    ASK("03 04 ff07", "03 04 ff07 3412");
    ASK("03 05 0400 03", "03 05 0400 0000 0300 0000");
    ASK("03 11", "03 06");
    ASK("03 12", "03 06");
    ASK("04 03", "");
}

TEST(irs21_refuses_wrong_data)
{
    equipment_start("irs21", (struct sim_bus_settings){ADDRESSES(3)});
    ASK("03 07", "03 15");
    ASK("03 03 00", "03 15");
    ASK("03 02 0a", "03 15");
    ASK("03 04 0008", "03 15");
    ASK("03 05 0000 21", "03 15");
    ASK("03 05 ff07 02", "03 15");
    ASK("03 10 0500 fb00", "03 15");
}

TEST(irs21_takes_a_new_id_at_its_reset)
{
    equipment_start("irs21", (struct sim_bus_settings){ADDRESSES(0)});
    ASK("00 10 0500 0900", "00 06");
    ASK("09 01", "");
    ASK("00 1f", "00 06");
    ASK("09 01", "09 01 04 17");
}

TEST(only_the_selected_irs21_answers_in_ascii)
{
    equipment_start("irs21-ascii", (struct sim_bus_settings){ADDRESSES(1, 2)});
    ASK("'$'", "'001   001'");
    ASK("'$S2'", "'002   002'");
    ASK("'$I017'", "'017   017'");
    ASK("'&EL5'", "'00017'");
    ASK("'$S002'", "");
    ASK("'&A'", "");
    ASK("'$S001'", "'001   001'");
}

TEST(irs21_answers_each_ascii_command)
{
    struct weather weather = weather_at(0, 1, 0);
    equipment_start("irs21-ascii", (struct sim_bus_settings){ADDRESSES(1)});
    ASK("'&A'", "'0'...");
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("surface_temperature"), weather.surface_c, 0.051);
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("freezing_temperature"), weather.freezing_c, 0.5);
    static const char *const groups[] = {"'&T'", "'&F'", "'&L'", "'&R'", "'&Z'", "'&V'"};
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        ASK(groups[i], "...");
        CHECK(equipment_last()->count > 0 && !equipment_last()->refusal, "%s", groups[i]);
    }
    ASK("'&ES24 65535'", "'65535'");
    ASK("'&EL0024'", "'65535'");
    static const char *const wrong[] = {"'&X'",   "'&EL2048'", "'&EL'",   "'&ES1 65536'",
                                        "'&ES1'", "'$I0'",     "'$S256'", "'&EL99999999999'"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        ASK(wrong[i], "'NACK'");
}

TEST(an_irs21_fault_is_a_missing_temperature_in_each_protocol)
{
    static const char *const requests[][2] = {{"irs21", "01 03"}, {"irs21-ascii", "'&A'"}};
    for (size_t i = 0; i < 2; i++) {
        equipment_start(requests[i][0], (struct sim_bus_settings){ADDRESSES(1), .fault_share = 1});
        ASK(requests[i][1], "...");
        CU_ASSERT(isnan(equipment_value("external_temperature_2")));
        CU_ASSERT(!isnan(equipment_value("external_temperature_1")));
    }
}

TEST(the_first_opus200_acknowledges_for_all)
{
    equipment_start("opus200", (struct sim_bus_settings){ADDRESSES(1, 70000)});
    ASK("'?N' 70110100", "'$?N?N'...");
    struct weather weather = weather_at(0, 70000, 0);
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("water_film"),
                           1000 * (weather.water_mm + weather.ice_mm), 0.6);
    ASK("'?N' 02000000", "'$?N'");
    DAMAGE(FAULT_CHECKSUM, "'#?N'");
}

TEST(modbus_reads_back_what_is_written)
{
    equipment_start("modbus", (struct sim_bus_settings){ADDRESSES(1, 2)});
    ASK("01 06 000a 1234", "01 06 000a 1234");
    ASK("01 10 000b 0002 04 aaaa bbbb", "01 10 000b 0002");
    ASK("00 06 000d 0007", "");
    ASK("01 03 000a 0004", "01 03 08 1234 aaaa bbbb 0007");
    ASK("02 04 000c 0002", "02 04 04 0000 0007");
    ASK("01 0f 0001 000a 02 cd01", "01 0f 0001 000a");
    ASK("01 05 0000 ff00", "01 05 0000 ff00");
    ASK("01 01 0000 000b", "01 01 02 9b03");
    ASK("01 02 0004 0004", "01 02 01 00");
}

TEST(modbus_raises_its_exceptions)
{
    equipment_start("modbus-tcp", (struct sim_bus_settings){ADDRESSES(1)});
    ASK("01 07", "01 87 01");
    ASK("01 03 00ff 0002", "01 83 02");
    ASK("01 06 0000 0001", "01 86 02");
    ASK("01 03 0000 007e", "01 83 03");
    ASK("01 03 0000 0000", "01 83 03");
    ASK("01 03 00", "01 83 03");
    ASK("01 05 0000 0001", "01 85 03");
    ASK("01 10 000a 0002 02 aaaa", "01 90 03");
}
