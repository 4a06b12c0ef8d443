#include "protocols/equipment/weather.h"
#include "tests/support/equipment.h"

#include <math.h>

#define TO "10 0170 01f0 "
#define FROM "10 01f0 0170 "

static void start_station(void)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001), .unix_time = 0x60000000});
}

TEST(a_channel_gives_the_weather_of_the_seed)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001), .seed = 9});
    ASK(TO "2310 6400", FROM "2310 00 6400 16...");
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("value"), weather_at(9, 0x7001, 0).air_c, 0.006);
    ASK(TO "2310 0700", FROM "2310 24 0700");
}

TEST(the_class_of_an_address_decides_the_channels)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001, 0x3001, 0x9002)});
    ASK("10 0130 01f0 2d10 1600", "10 01f0 0130 2d10 00 16 00 03 5802 2404 1027");
    ASK("10 0290 16f0 2310 6500", "10 16f0 0290 2310 00 6500 16...");
    ASK(TO "2310 6500", FROM "2310 24 6500");
    ASK("10 0270 01f0 2610", "");
}

TEST(a_tls_value_comes_without_its_type)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x3001)});
    ASK("10 0130 01f0 2310 2404", "10 01f0 0130 2310 00 2404...");
    CU_ASSERT_EQUAL(equipment_last_frame().size, 12 + 2 + 1 + 2 + 2);
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("value"), weather_at(0, 0x3001, 0).visibility_m, 0.51);
}

TEST(statistics_enclose_the_current_value)
{
    start_station();
    equipment_wait(MINUTES(30));
    ASK(TO "2f10 04 7800 6400 8c00 a000", FROM "2f10 00 04 08 00 7800 16...");
    double values[4] = {0};
    size_t count = 0;
    for (size_t i = 0; i < equipment_last()->count && count < 4; i++)
        if (equipment_last()->fields[i].column)
            values[count++] = equipment_last()->fields[i].real;
    CU_ASSERT(values[0] <= values[1] && values[1] <= values[2]);
    CU_ASSERT(values[0] < values[3] && values[3] < values[2]);
}

TEST(only_version_1_1_remembers_its_channels_and_only_until_a_reset)
{
    start_station();
    ASK(TO "2f11 00", FROM "2f11 11");
    ASK(TO "2f11 02 0700 0800", FROM "2f11 00 02 03240700 03240800");
    ASK(TO "2f10 01 0900", FROM "2f10 00 01 03240900");
    ASK(TO "2f11 02 0900", FROM "2f11 11");
    ASK(TO "2f11 00", FROM "2f11 00 02 03240700 03240800");
    ASK(TO "2f10 00", FROM "2f10 11");
    ASK(TO "2510 10", FROM "2510 00");
    ASK(TO "2f11 00", FROM "2f11 11");
}

#define TEN_CHANNELS "6400 6400 6400 6400 6400 6400 6400 6400 6400 6400 "

TEST(twenty_channels_are_the_most)
{
    start_station();
    ASK(TO "2f10 14" TEN_CHANNELS TEN_CHANNELS, FROM "2f10 00 14...");
    ASK(TO "2f10 15" TEN_CHANNELS TEN_CHANNELS "6400", FROM "2f10 11");
}

TEST(it_tells_all_about_itself)
{
    start_station();
    ASK(TO "2010", FROM "2010 00 06 17");
    ASK(TO "2d10 10", FROM "2d10 00 10 'Simulated weather station               '");
    ASK(TO "2d10 11", FROM "2d10 00 11 'farwire sim '...");
    ASK(TO "2d10 12", FROM "2d10 00 12 06 17");
    ASK(TO "2d10 13", FROM "2d10 00 13 0100 0902 0100 01 01 06 17 01 0100");
    ASK(TO "2d10 14", FROM "2d10 00 14 0004");
    ASK(TO "2d10 15", FROM "2d10 00 15 0f00 01");
    ASK(TO "2d10 17", FROM "2d10 00 17 01");
    ASK(TO "2d10 1800", FROM "2d10 00 18 'system software '...");
    ASK(TO "2d10 20 c800", FROM "2d10 00 20 c800 'relative humidity   '");
    ASK(TO "2d10 21 c800", FROM "2d10 00 21 c800 00000000 0000c842");
    ASK(TO "2d10 22 6400", FROM "2d10 00 22 6400 b0 'C             '");
    ASK(TO "2d10 23 bc02", FROM "2d10 00 23 bc02 10");
    ASK(TO "2d10 24 a000", FROM "2d10 00 24 a000 13");
    ASK(TO "2d10 30 bc02",
        FROM "2d10 00 30 bc02 'precipitation type  logic          ' 10 10 00 ff");
    ASK(TO "2d10 40", FROM "2d10 00 40 00");
    ASK(TO "2d10 4100", FROM "2d10 11");
    ASK(TO "2d10 1601", FROM "2d10 11");
    ASK(TO "2d10 30 0700", FROM "2d10 24");
    ASK(TO "2d10", FROM "2d10 11");
}

TEST(bad_requests_get_their_status_which_is_remembered)
{
    start_station();
    ASK(TO "2c10", FROM "2c10 00 00");
    ASK(TO "4110", FROM "4110 10");
    ASK(TO "2410", FROM "2410 10");
    ASK(TO "2312 6400", FROM "2312 13");
    ASK(TO "2310 64", FROM "2310 11");
    ASK(TO "2910 0000 01", FROM "2910 14");
    ASK(TO "2910 d204 01", FROM "2910 26");
    ASK(TO "2a10", FROM "2a10 00");
    ASK(TO "2b10 00", FROM "2b10 00");
    ASK(TO "2b10 05", FROM "2b10 11");
    ASK(TO "2610", FROM "2610 00 00");
    ASK(TO "2c10", FROM "2c10 00 11");
    DAMAGE(FAULT_CHECKSUM, "");
}

TEST(a_fault_is_a_failed_measurement)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001), .fault_share = 1});
    ASK(TO "2310 6400", FROM "2310 55 6400");
    ASK(TO "2f10 01 6400", FROM "2f10 00 01 03 55 6400");
}

TEST(only_a_controller_is_obeyed_but_for_a_logger_at_address_0)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001, 0)});
    ASK("10 0170 0170 2610", "");
    ASK("10 0000 0000 2610", "10 0000 0000 2610 00 00");
    ASK("20 0000 0000 2610", "20 0000 0000 2610 00 00");
}

TEST(a_broadcast_is_obeyed_by_its_class_and_never_answered)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0x7001, 0x3001)});
    ASK("10 0000 01f0 2710 00000010", "");
    ASK("10 0030 01f0 2710 00000020", "");
    ASK("10 0070 01f0 2310 6400", "");
    equipment_wait(SECONDS(5));
    ASK(TO "2810", FROM "2810 00 05000010");
    ASK("10 0130 01f0 2810", "10 01f0 0130 2810 00 05000020");
}

TEST(a_borrowed_id_lasts_until_a_reset_and_a_stored_one_beyond)
{
    start_station();
    ASK(TO "3010 0000", FROM "3010 11");
    ASK(TO "3010 0500", FROM "3010 00");
    ASK(TO "2610", "");
    ASK("10 0570 01f0 3011 0900", "10 01f0 0570 3011 00");
    ASK("10 0970 01f0 2e10 02", "10 01f0 0970 2e10 00");
    ASK("10 0970 01f0 2610", "10 01f0 0970 2610 00 38");
    equipment_wait(SECONDS(2));
    ASK("10 0570 01f0 2510 12", "10 01f0 0570 2510 00");
    ASK(TO "2510 15", FROM "2510 11");
}

TEST(the_eeprom_keeps_what_may_be_written)
{
    start_station();
    ASK(TO "2210 2000 02 abcd", FROM "2210 00");
    ASK(TO "2210 0000 01 ef", FROM "2210 21");
    ASK(TO "f010 0000 0000 01 ef", FROM "f010 14");
    ASK(TO "f010 d204 0000 01 ef", FROM "f010 00");
    ASK(TO "2210 2000 03 abcd", FROM "2210 11");
    ASK(TO "2110 1f00 03", FROM "2110 00 1f00 03 00abcd");
    ASK(TO "2110 0000 01", FROM "2110 00 0000 01 ef");
    ASK(TO "2110 0000 c9", FROM "2110 22 c8");
    ASK(TO "2110 ff03 02", FROM "2110 23");
    ASK(TO "2510 11", FROM "2510 00");
    ASK(TO "2110 2000 01", FROM "2110 00 2000 01 00");
}

TEST(the_tunnel_answers_a_whole_frame_with_one)
{
    start_station();
    ASK(TO "3610 00 01100170 01f00402 2310 6400 0361d904",
        FROM "3610 00 0110 01f0 0170 0a02 2310 00 6400 16...");
    CU_ASSERT(!isnan(equipment_value("value")));
    ASK(TO "3610 00 01100170 01f00402 2310 6400 03d96104", FROM "3610 11");
    ASK(TO "3610 01 01100170 01f00402 2310 6400 0361d904", FROM "3610 11");
}

TEST(firmware_must_come_in_order)
{
    start_station();
    ASK(TO "3710 10 0100 00000000 aa", FROM "3710 25 10");
    ASK(TO "3710 01 03000000 18 00000060 0000 00 00", FROM "3710 00 01 8000");
    ASK(TO "3710 10 0100 01000000 aa", FROM "3710 11 10");
    ASK(TO "3710 02", FROM "3710 00 02 ff 11 00");
    ASK(TO "3710 01 03000000 18 00000060 0000 00 00", FROM "3710 00 01 8000");
    ASK(TO "3710 10 0200 00000000 aabb", FROM "3710 00 10");
    ASK(TO "3710 02", FROM "3710 00 02 01 00 00");
    ASK(TO "3710 10 0100 02000000 cc", FROM "3710 00 10");
    ASK(TO "3710 02", FROM "3710 00 02 fe 00 64");
    ASK(TO "3710 03", FROM "3710 00 03 00100e00");
    ASK(TO "3710 04 01", FROM "3710 00 04");
}

TEST(the_binary_object_reads_back)
{
    start_station();
    ASK(TO "3810 10", FROM "3810 00 10 80");
    ASK(TO "3810 12 00", FROM "3810 00 12");
    ASK(TO "3810 30 00 01000000 02 abcd", FROM "3810 00 30");
    ASK(TO "3810 11 00", FROM "3810 00 11 01 03000000 00020000 00000000 'notes '...");
    ASK(TO "3810 20 00 00000000 03", FROM "3810 00 20 03 00abcd");
    ASK(TO "3810 20 00 01000000 03", FROM "3810 23 20");
    ASK(TO "3810 30 00 ffffffff 02 abcd", FROM "3810 23 30");
    ASK(TO "3810 13 01", FROM "3810 11 13");
}

TEST(class_a_has_the_channels_of_a_marwis)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0xA001)});
    ASK("10 01a0 01f0 2310 6400", "10 01f0 01a0 2310 00 6400 16...");
    ASK("10 01a0 01f0 2310 8403", "10 01f0 01a0 2310 00 8403 10...");
    CU_ASSERT(equipment_value("value") <= 3);
}

TEST(a_logger_answers_an_opus20_client)
{
    equipment_start("umb", (struct sim_bus_settings){ADDRESSES(0)});
    ASK("10 0000 0000 3110 16", "10 0000 0000 3110 00 16 0f 6400 6900...");
    ASK("10 0000 0000 3110 60", "10 0000 0000 3110 00 60 0200000000010000");
    ASK("10 0000 0000 3110 30 6400", "10 0000 0000 3110 00 30 6400 01 'air temperature' 00...");
    CU_ASSERT_EQUAL(equipment_last_frame().size, 14 + 85);
    ASK("10 0000 0000 3110 30 0100", "10 0000 0000 3110 24");
}
