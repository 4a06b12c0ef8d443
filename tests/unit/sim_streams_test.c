/* The two slaves that send unasked: MD30 and FLATSCAN. */
#include "tests/support/equipment.h"

#include <math.h>

static void start_md30(void)
{
    equipment_start("md30", (struct sim_bus_settings){ADDRESSES(1)});
}

static void check_last_frame(const char *hex)
{
    struct bytes last = equipment_last_frame();
    CHECK(bytes_equal(bytes_from_hex(hex), FRAME_OF(last)), "expected %s", hex);
}

TEST(md30_answers_the_documents_examples_to_the_byte)
{
    static const char *const examples[][2] = {
        {"00011210", "ab010012100a0044000000000000000000c226"},
        {"00013001 01", "ab010030010b004400010000000000000000bf45"},
        {"00013202", "ab0100320202004400c2ba"},
        {"0001310f 9a99d14085ebc940b81ec540", "ab0100310f030044000120e8"},
        {"00014010 1300", "ab0100401005004400130001f085"},
        {"00014011 4100", "ab0100401108004400410000000000791e"},
        {"00014112 4100 0000403f", "ab0100411202004400e435"},
        {"00015000", "ab0100500002004400192a"},
    };
    start_md30();
    for (size_t i = 0; i < sizeof examples / sizeof *examples; i++) {
        ASK(examples[i][0], "0100...");
        check_last_frame(examples[i][1]);
    }
    DAMAGE(FAULT_CHECKSUM, "01000000 'D' 01");
    check_last_frame("ab0100000002004401ac4a");
}

TEST(md30_refuses_with_each_error_code_and_remembers_the_latest)
{
    start_md30();
    ASK("00019907", "01009907 'D' 02");
    ASK("00012007", "01002007 'D' 03");
    ASK("00014107 1000 0000", "01004107 'D' 03");
    ASK("00012007 1800", "01002007 'D' 04");
    ASK("00012007 8913", "01002007 'D' 04");
    ASK("00013007 02", "01003007 'D' 04");
    ASK("00014007 9900", "01004007 'D' 04");
    ASK("00014107 1000 05", "01004107 'D' 04");
    ASK("00014107 1200 00", "01004107 'D' 04");
    ASK("00014107 1300 fe", "01004107 'D' 04");
    ASK("00014107 2000 1800", "01004107 'D' 04");
    ASK("00014107 4000 0000c07f", "01004107 'D' 04");
    ASK("00014107 5000 00000000", "01004107 'D' 04");
    ASK("00013107 0000803f 00000000 0000803f", "01003107 'D' 00 00");
    ASK("00014007 1200", "01004007 'D' 00 1200 04");
}

TEST(md30_acknowledges_only_a_bad_checksum_and_only_while_that_is_on)
{
    equipment_start("md30", (struct sim_bus_settings){ADDRESSES(4, 5)});
    DAMAGE(FAULT_CHECKSUM, "04000000 'D' 01");
    DAMAGE(FAULT_INCOMPLETE, "");
    ASK("00044100 1100 00", "04004100 'D' 00");
    DAMAGE(FAULT_CHECKSUM, "");
}

TEST(md30_answers_ff_and_takes_a_new_id_at_its_restart)
{
    start_md30();
    ASK("07ff1003", "01071003 'D' 00 'SIM00001'");
    ASK("00014100 1300 09", "01004100 'D' 00");
    ASK("00091100", "");
    ASK("00015000", "01005000 'D' 00");
    ASK("00091100", "09001100 'D' 00 05 0c 'Product Name'...");
}

TEST(md30_streams_with_rising_numbers_until_it_is_polled)
{
    start_md30();
    ASK("030120fe e803", "010320fe 'D' 00...");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(3)), 3);
    CU_ASSERT_EQUAL(equipment_value("message_number"), 1);
    CU_ASSERT_EQUAL(equipment_value("to"), 3);
    ASK("00011277", "01001277 'D' 00 00000000 00000000");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(1)), 1);
    CU_ASSERT_EQUAL(equipment_value("message_number"), 2);
    ASK("00012000 0000", "01002000...");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(10)), 0);
}

TEST(md30_sends_automatically_after_each_start)
{
    equipment_start("md30",
                    (struct sim_bus_settings){ADDRESSES(1), .stream_us = MILLISECONDS(500)});
    CU_ASSERT_EQUAL(equipment_wait(MILLISECONDS(600)), 1);
    CU_ASSERT_EQUAL(equipment_value("message_number"), 0);
    ASK("00012000 0000", "01002000...");
    ASK("00014100 1400 21", "01004100 'D' 00");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(10)), 0);
    ASK("00015000", "01005000 'D' 00");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(10)), 20);
    CU_ASSERT_EQUAL(equipment_value("to"), 0x21);
}

TEST(md30_follows_its_units_and_offsets)
{
    start_md30();
    ASK("00012000 0000", "01002000...");
    double celsius = equipment_value("air_temperature");
    ASK("00014100 4100 00002041", "01004100 'D' 00");
    ASK("00014100 3000 01", "01004100 'D' 00");
    ASK("00014000 4100", "01004000 'D' 00 4100 00009041");
    ASK("00012000 0000", "01002000...");
    CU_ASSERT_DOUBLE_EQUAL(equipment_value("air_temperature"), (celsius + 10) * 1.8 + 32, 0.4);
    CU_ASSERT_EQUAL(equipment_value("status"), 0x100);
}

TEST(md30_sets_references_in_25_seconds_unless_it_is_stopped)
{
    start_md30();
    ASK("00013000 00", "01003000 'D' 00 01 00000000 00000000");
    ASK("00013000 00", "01003000 'D' 00 00 02000000 00000000");
    ASK("00013200", "01003200 'D' 00");
    ASK("00011200", "01001200 'D' 00 00200000 00000000");
    equipment_wait(SECONDS(30));
    ASK("00014000 5000", "01004000 'D' 00 5000 0000803f");
    ASK("00013000 00", "01003000 'D' 00 01...");
    equipment_wait(SECONDS(24));
    ASK("00011200", "01001200 'D' 00 02000000 00000000");
    equipment_wait(SECONDS(1));
    ASK("00011200", "01001200 'D' 00 00000000 00000000");
    ASK("00014000 5200", "01004000...");
    CU_ASSERT(equipment_value("value") >= 6);
}

TEST(an_md30_fault_is_a_missing_value_with_its_flags)
{
    equipment_start("md30", (struct sim_bus_settings){ADDRESSES(1), .fault_share = 1});
    ASK("00012000 0000", "01002000...");
    CU_ASSERT(isnan(equipment_value("surface_temperature")));
    CU_ASSERT_EQUAL(equipment_value("data_errors"), 0x10);
    CU_ASSERT_EQUAL(equipment_value("errors"), 1);
}

#define SERIAL_NUMBER "414b4c00"

static void start_quiet_flatscan(void)
{
    equipment_start("flatscan", (struct sim_bus_settings){ADDRESSES(0)});
    ASK("5bc3 00", "5bc3" SERIAL_NUMBER "0100...");
}

TEST(flatscan_streams_full_scans_and_heartbeats_from_power_on)
{
    equipment_start("flatscan", (struct sim_bus_settings){ADDRESSES(0)});
    CU_ASSERT_EQUAL(equipment_wait(MILLISECONDS(4300)), 100);
    CU_ASSERT_EQUAL(equipment_last_frame().size, 1624);
    CU_ASSERT_EQUAL(equipment_value("counter"), 100);
    ASK("5bc3 00", "5bc3...");
    CU_ASSERT_EQUAL(equipment_wait(SECONDS(11)), 3);
    CU_ASSERT_STRING_EQUAL(equipment_last()->message, "heartbeat");
    ASK("5bc3 01", "5bc3...");
    CU_ASSERT_EQUAL(equipment_wait(MILLISECONDS(430)), 10);
}

TEST(flatscan_acknowledges_each_command)
{
    start_quiet_flatscan();
    ASK("51c3 04", "51c3 04");
    ASK("51c3 05", "51c3 ff");
    ASK("5ac3", "5ac3 915a3201 010200" SERIAL_NUMBER "00");
    ASK("55c3", "55c3");
    ASK("78c3 02010205", "78c3");
    ASK("6ec3", "6ec3" SERIAL_NUMBER "0100 0000 0000");
    ASK("6ec3", "6ec3" SERIAL_NUMBER "0200 0000 0000");
    ASK("61c3", "61c3");
    ASK("6ec3", "6ec3" SERIAL_NUMBER "0100 0000 0000");
    ASK("5ec3", "5ec3");
    ASK("5fc3", "5fc3");
    ASK("5bc3 00", "5bc3" SERIAL_NUMBER "0100...");
    ASK("5ac3 00", "");
    ASK("0000", "");
}

#define SMALL_FIELD "00 00 00 00 01 000000 0a00 00000000 e803 d007 00 00 00 02"

TEST(flatscan_takes_parameters_whole_or_not_at_all)
{
    start_quiet_flatscan();
    ASK("53c3" SMALL_FIELD, "54c3 00000000 0300" SMALL_FIELD);
    ASK("53c3 00 02 03 00 01 000000 0a00 00000000 e803 d007 00 00 00 05",
        "54c3 06000200 0300" SMALL_FIELD);
    ASK("53c3 00 00 00 00 01 000000 0f00 00000000 e803 d007 00 00 00 02", "54c3 00020000...");
    ASK("53c3 00 00 00 01 01 000000 0a00 00000000 e803 d007 00 00 00 02", "54c3 00020000...");
    ASK("53c3 00 00 00 00 01 000000 0a00 00000000 d007 d007 00 00 00 02", "54c3 00300000...");
    ASK("5bc3 01", "5bc3...");
    CU_ASSERT_EQUAL(equipment_last_frame().size, 15 + 2 * 10);
    CU_ASSERT_EQUAL(equipment_wait(100 * 10750), 100);
}

TEST(a_flatscan_counter_goes_from_65535_to_1)
{
    start_quiet_flatscan();
    ASK("53c3 00 00 00 00 00 000000 0100 00000000 0000 0100 01 00 00 00", "54c3 00000000...");
    ASK("5ec3", "5ec3");
    ASK("5bc3 01", "5bc3...");
    equipment_wait((65535 - (uint64_t)equipment_value("counter")) * 10750);
    CU_ASSERT_EQUAL(equipment_value("counter"), 65535);
    equipment_wait(10750);
    CU_ASSERT_EQUAL(equipment_value("counter"), 1);
}

TEST(a_flatscan_fault_is_an_emergency)
{
    equipment_start("flatscan", (struct sim_bus_settings){ADDRESSES(0), .fault_share = 1});
    CU_ASSERT_EQUAL(equipment_wait(MILLISECONDS(50)), 1);
    CU_ASSERT_EQUAL(equipment_value("module_error"), 0x500A);
}
