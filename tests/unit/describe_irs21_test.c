/* The IRS21's three protocols. */
#include "tests/support/described.h"

TEST(a_block_of_values_is_in_physical_units)
{
    conversation_start("irs21");
    REPLY("03 03 0302 E001 50C3 2300 8C00 D204 02 08",
          "3 read all sensors: surface_temperature=1.5 °C, external_temperature_1=-2.0 °C, "
          "external_temperature_2=none (sensor error: missing or faulty), "
          "freezing_temperature=-3.5 °C, normalised_water_film=140, water_film=1234 µm, "
          "road_condition=2 (wet), physical_road_condition=8 (wet snow)");
    REPLY("03 03 0000 D007 D107 FA00 0000 A00F 63 0A", NULL);
    COLUMNS_ARE("surface_temperature=-50.0°C external_temperature_1=150.0°C "
                "external_temperature_2=°C freezing_temperature=-25.0°C normalised_water_film=0 "
                "water_film=4000µm road_condition=99 physical_road_condition=10");
    JSON_HOLDS("'road_condition_text':'undefined'");
}

TEST(a_single_value_means_what_its_request_asked_for)
{
    conversation_start("irs21");
    REPLY("03 02 F301", "3 read one sensor: raw_value=499");
    REQUEST("03 02 00", "3 read one sensor: sensor=0 (internal temperature)");
    REPLY("03 02 F301", "3 read one sensor: surface_temperature=-0.1 °C");
    REPLY("04 02 F301", "4 read one sensor: raw_value=499");
    REQUEST("03 02 06", NULL);
    REPLY("03 02 FF00", "3 read one sensor: frequency_51k=255");
    REQUEST("03 02 07", NULL);
    REPLY("03 02 33 1E",
          "3 read one sensor: salt_concentration=5.1 %, freezing_temperature=-3.0 °C");
    REQUEST("03 02 08", NULL);
    REPLY("03 02 96 FF", "3 read one sensor: normalised_water_film=150, humidity_adaptation=255");
    REQUEST("03 02 09", NULL);
    REPLY("03 02 F301", "3 read one sensor: water_film=499 µm");
}

TEST(the_other_binary_commands_are_explained)
{
    conversation_start("irs21");
    REPLY("00 00 AA", "0 presence check: pattern=AAh");
    REPLY("00 01 04 17", "0 version: hardware_version=0.4, software_version=2.3");
    REPLY("00 04 FF07 3412", "0 read EEPROM cell: cell=2047, value=4660");
    REQUEST("00 05 0A00 02", "0 read EEPROM block: cell=10, count=2");
    REPLY("00 05 0A00 0100 0200", "0 read EEPROM block: cell=10, values=1 2");
    REQUEST("00 10 0500 0900", "0 write EEPROM cell: cell=5 (the sensor's ID), value=9");
    REPLY("00 06", "0 ACK");
    REPLY("00 15", "0 NACK [refused: not accepted]");
}

TEST(ascii_replies_follow_their_requests)
{
    conversation_start("irs21-ascii");
    REQUEST("'&T'", "temperatures: text=\"&T\"");
    REPLY("'0512 xxx 0498'", NULL);
    COLUMNS_ARE(
        "external_temperature_1=1.2°C external_temperature_2=°C surface_temperature=-0.2°C");
    REQUEST("'&L'", NULL);
    REPLY("'051 006'",
          "salt and freezing temperature: salt_concentration=5.1 %, freezing_temperature=-3.0 °C");
    REQUEST("'&Z'", NULL);
    REPLY("'04'", "road condition: road_condition=4 (frost or snow)");
    REQUEST("'&R'", NULL);
    REPLY("'004'", "water film: normalised_water_film=4");
    REQUEST("'$S012'", "12 select sensor: selector=12");
    REPLY("'012   012'", "12 select sensor: id=12, selector=12");
    REQUEST("'&ES24 65535'", "write EEPROM cell: cell=24, value=65535");
    REPLY("'NACK'", "write EEPROM cell [refused: NACK, not accepted]: text=\"NACK\"");
    REQUEST("'&EL0024'", "read EEPROM cell: cell=24");
    REQUEST("'$I007'", "set ID: new_id=7");
}

TEST(ascii_replies_alone_are_known_by_their_shape)
{
    conversation_start("irs21-ascii");
    REPLY("'0500 0510 0520   010 002   150   00   001'", NULL);
    COLUMNS_ARE("external_temperature_1=0.0°C external_temperature_2=1.0°C "
                "surface_temperature=2.0°C salt_concentration=1.0% freezing_temperature=-1.0°C "
                "normalised_water_film=150 road_condition=0 error_state=1");
    REPLY("'0500 0510 0520   001 002 003 004   xxx xxx   150   00   002'", NULL);
    JSON_HOLDS("'frequency_51k':4,'salt_concentration':null");
    JSON_HOLDS("'error_state_text':'the unit is faulty'");
    REPLY("'0.4 2.0 16.06.00'", "version: hardware_version=\"0.4\", software_version=\"2.0\", "
                                "software_date=\"16.06.00\"");
    REPLY("'001   002'", "ID and selector: id=1, selector=2");
    REPLY("'150'", "answer: value=150");
}

TEST(odd_ascii_replies_are_shown_as_they_came)
{
    conversation_start("irs21-ascii");
    REQUEST("'&T'", NULL);
    REPLY("'0512'",
          "temperatures [flaw: the number of values does not suit the command]: text=\"0512\"");
    REQUEST("'&R'", NULL);
    REPLY("'99999999999'", "water film [flaw: a value is not a number]: "
                           "normalised_water_film=none (unreadable), text=\"99999999999\"");
}

TEST(an_opus200_sends_shares_of_each_range)
{
    conversation_start("opus200");
    REQUEST("'?N' 70110100", "70000 online data");
    REPLY("'$?N'", "70000 ACK");
    REPLY("'?N' FC3F F0FF F3FF 9099", NULL);
    COLUMNS_ARE("surface_temperature=0.00°C external_temperature_1=150.00°C "
                "external_temperature_2=°C freezing_temperature=-10.00°C");
    JSON_HOLDS("'external_temperature_2_text':'value overflow: out of range, or no sensor'");
    JSON_HOLDS("'raw_values':[16380,65520,65523,39312]");
    REPLY("'?N' 9099 FC3F 0100", "70000 online data: normalised_water_film=150.0, "
                                 "water_film=1000.0 µm, road_condition=1 (damp)");
}

TEST(six_values_number_the_road_conditions_differently)
{
    conversation_start("opus200");
    REPLY("'?N' 00*8", NULL);
    REPLY("'?N' FC3F 0100", "online data: water_film=1000.0 µm, road_condition=1 (dry)");
}

TEST(other_sensors_ranges_are_not_known)
{
    conversation_start("opus200");
    REPLY("'?N' FC3F F5FF", "online data: share_1=25.000 %, share_2=none (EEPROM checksum error)");
    REPLY("'#?N'", "NACK [refused: the inquiry arrived damaged]");
}
