#include "tests/support/described.h"

#define COUNTERS "AFA05200 1C00"
/* No optional field; remissions; 2 spots from 10 to 108 degrees. */
#define PARAMETERS "00 00 01 00 03 000000 0200 00000000 E803 302A 00 05 00 02"

TEST(commands_are_explained)
{
    conversation_start("flatscan");
    REQUEST("51C3 04", "set baud rate: baud_rate=921600 bit/s");
    REPLY("51C3 FF", "set baud rate [refused: invalid baud rate]: baud_code=255, "
                     "baud_rate=none (undefined)");
    REQUEST("5BC3 01", "get measurements: transfer=1 (continuous)");
    REQUEST("78C3 02 01 03 05", "set LED: action=2 (blink), colour=1 (red), "
                                "second_colour=3 (orange), frequency=5 Hz");
    REPLY("55C3", "store parameters");
    REQUEST("61C3", "reset emergency counter");
    REQUEST("0100 AA", "unknown command: command=1, data=AA");
}

TEST(parameters_read_the_same_both_ways)
{
    conversation_start("flatscan");
    REQUEST("53C3" PARAMETERS,
            "set parameters: temperature_field=no, content=1 (remissions), mode=0 (high speed), "
            "optimisation=3 (up to 3.5 m), spots=2, first_angle=10.00 °, last_angle=108.00 °, "
            "counter_fields=no, heartbeat_period=5 s, facet_field=no, "
            "averaging=2 (3 points in time and 2 neighbours)");
    REPLY("54C3 00220000 6500" PARAMETERS, NULL);
    JSON_HOLDS("'refused':'invalid parameters'");
    JSON_HOLDS("'rejected_flags':['spots','last angle'],'line_load':101,");
    JSON_HOLDS("'last_angle':108,");
}

TEST(identity_and_heartbeat_give_the_serial_number)
{
    conversation_start("flatscan");
    REPLY("5AC3 915A3201 01 02 00 AFA05200 00",
          "identity: part_number=20077201, software_version=1, software_revision=2, "
          "software_prototype=0, serial_number=5415087");
    REPLY("64C3" COUNTERS, "heartbeat: serial_number=5415087, counter=28");
    REPLY("64C3", "heartbeat");
}

TEST(emergency_codes_depend_on_where_they_arise)
{
    conversation_start("flatscan");
    REPLY("6EC3 0A50 0A50",
          "emergency: module_error=500Ah (supply voltage too low or too high; scans stop), "
          "head_error=500Ah (hardware failure in the measuring head)");
    REPLY("6EC3" COUNTERS "AA80 0481", NULL);
    JSON_HOLDS("'counter':28,'module_error':32938,'module_error_text':'integrity test failed");
    JSON_HOLDS("'head_error_text':'communication error");
    REPLY("6EC3 AB80 0000",
          "emergency: module_error=80ABh (undefined), head_error=0000h (no error)");
}

TEST(a_scan_is_laid_out_by_the_parameters_last_seen)
{
    conversation_start("flatscan");
    REPLY("54C3 00000000 0A00" PARAMETERS, NULL);
    REPLY("5BC3 6400 C800", "MDI scan: spots=2, remissions=100 200");
    COLUMNS_ARE("remission_0=100 remission_1=200");
    REPLY("5BC3 D007 D107 D207",
          "MDI scan: layout_guessed=yes, spots=3, distances=2000 2001 2002 mm");
}

TEST(without_parameters_the_layout_is_guessed)
{
    conversation_start("flatscan");
    REPLY("5BC3" COUNTERS "CBFF 02 E803 D007",
          "MDI scan: layout_guessed=yes, serial_number=5415087, counter=28, temperature=-5.3 °C, "
          "facet=2, spots=2, distances=1000 2000 mm");
    REPLY("5BC3" COUNTERS "D700 05 01*800 02*800", NULL);
    JSON_HOLDS("'facet':5,'spots':400,'distances':[257,");
    JSON_HOLDS("257],'distances_unit':'mm','remissions':[514,");
    REPLY("5BC3" COUNTERS "05 09*800", NULL);
    JSON_HOLDS("'counter':28,'facet':5,'spots':400,");
    REPLY("5BC3 09*1600", NULL);
    JSON_HOLDS("'layout_guessed':true,'spots':400,");
    REPLY("5BC3 09 09 09", "MDI scan [flaw: the scan fits no layout]: unexplained=09 09 09");
}
