#include "tests/support/described.h"

/* Header version, receiver and sender. */
#define ASK "10 0170 01F0 "
#define ANSWER "10 01F0 0170 "
#define ROAD_ANSWER "10 01F0 0110 "

TEST(the_documents_example_is_a_temperature)
{
    conversation_start("umb");
    REQUEST(ASK "23 10 6400", "7001h online data: channel=100 (air temperature)");
    REPLY(ANSWER "23 10 00 6400 16 F554E141", "7001h online data: channel_100=28.166483 °C");
    JSON_HOLDS("'to':61441,'to_text':'controller','from':28673,'from_text':'weather station'");
    JSON_HOLDS("'type':22,'type_text':'float','value':28.166483,'value_unit':'°C'");
    COLUMNS_ARE("channel_100=28.166483°C");
}

TEST(other_devices_channels_have_a_quantity_but_no_unit)
{
    conversation_start("umb");
    REPLY(ROAD_ANSWER "23 10 00 6400 16 00004CC1", "1001h online data: channel_100=-12.75");
    JSON_HOLDS("'channel_text':'temperature'");
}

TEST(every_data_type_is_read)
{
    conversation_start("umb");
    REPLY(ROAD_ANSWER "2F 10 00 08  05 00 0100 10 FF  05 00 0200 11 80  06 00 0300 12 FFFF"
                      "06 00 0400 13 0080  08 00 0500 14 FFFFFFFF  08 00 0600 15 00000080"
                      "08 00 0700 16 CDCCCC3D  0C 00 0800 17 343333333333D33F",
          NULL);
    COLUMNS_ARE("channel_1=255 channel_2=-128 channel_3=65535 channel_4=-32768 "
                "channel_5=4294967295 channel_6=-2147483648 channel_7=0.1 "
                "channel_8=0.30000000000000004");
    JSON_HOLDS("'value':0.1}");
    JSON_HOLDS("'value':0.30000000000000004}");
}

TEST(a_failed_channel_keeps_its_column_and_its_neighbours)
{
    conversation_start("umb");
    REQUEST(ASK "2F 10 03 6400 C800 2C01",
            "7001h multi-channel online data: count=3, channels=100 200 300");
    REPLY(ANSWER "2F 10 00 03  08 00 6400 16 0000C03F  03 55 C800  08 00 2C01 16 00007A44",
          "7001h multi-channel online data: channel_100=1.5 °C, "
          "channel_200=none (unable to measure in these conditions), channel_300=1000 hPa");
    COLUMNS_ARE("channel_100=1.5°C channel_200=% channel_300=1000hPa");
}

TEST(a_sub_telegram_is_skipped_by_its_length_even_if_its_type_is_unknown)
{
    conversation_start("umb");
    REPLY(ROAD_ANSWER "2F 11 00 02  06 00 0100 99 AABB  05 00 0200 10 07",
          "1001h multi-channel online data, stored list [flaw: the data type is not defined]: "
          "unexplained=AA BB, channel_1=none (unreadable), channel_2=7");
}

TEST(refusals_are_named)
{
    conversation_start("umb");
    REPLY(ANSWER "23 10 24 0700",
          "7001h online data [refused: invalid channel]: channel_7=none (invalid channel)");
    REPLY(ANSWER "23 10 28", "7001h online data [refused: busy, not ready]");
    REQUEST(ASK "23 10 0900", NULL);
    REPLY(ANSWER "23 10 36",
          "7001h online data [refused: channel off]: channel_9=none (channel off)");
    REPLY(ANSWER "22 10 22 40", "7001h write EEPROM [refused: too long]: max_length=64");
    REPLY(ANSWER "2D 10 11", "7001h device information [refused: invalid parameter]");
    REPLY(ANSWER "29 10 35", "7001h test or calibrate: status=35h (calibration OK)");
    REPLY(ANSWER "20 10 77", "7001h hardware and software version [refused: undefined]: "
                             "status=77h (undefined)");
}

TEST(tls_values_are_scaled_with_or_without_a_type)
{
    conversation_start("umb");
    REPLY(ANSWER "23 10 00 2404 E803", "7001h online data: channel_1060=1000 m");
    REPLY(ANSWER "23 10 00 1904 D4FE", "7001h online data: channel_1049=-30.0 °C");
    REPLY(ANSWER "23 10 00 1904 13 FFFF", "7001h online data: channel_1049=-0.1 °C");
    REPLY(ANSWER "23 10 00 0108 1003", "7001h online data: channel_2049=78.4 °C");
    REPLY(ANSWER "23 10 00 1C04 64", "7001h online data: channel_1052=100 %");
    REPLY(ANSWER "23 10 00 1C04 10 FF",
          "7001h online data: channel_1052=none (cannot be determined)");
    REPLY(ANSWER "23 10 00 8104 16 0000003F", "7001h online data: channel_1153=0.5 in/h");
}

TEST(tls_states_have_names)
{
    conversation_start("umb");
    REPLY(ANSWER "23 10 00 2E04 42", "7001h online data: channel_1070=66 (ice)");
    REPLY(ANSWER "23 10 00 2E04 80",
          "7001h online data: channel_1070=128 (manufacturer's own code)");
    REPLY(ANSWER "23 10 00 2F04 3F", "7001h online data: channel_1071=63 (rain)");
    REPLY(ANSWER "23 10 00 2F04 4B", "7001h online data: channel_1071=75 (graupel)");
    REPLY(ANSWER "23 10 00 2F04 2B", "7001h online data: channel_1071=43 (undefined)");
    REPLY(ANSWER "23 10 00 6108 01", "7001h online data: channel_2145=1 (door open)");
}

TEST(device_text_is_latin1_without_its_padding)
{
    conversation_start("umb");
    REQUEST(ASK "2D 10 11", "7001h device information: info=11h (device description)");
    REPLY(ANSWER "2D 10 00 11 'Br' FC 'cke' 1B 9B 20*32", NULL);
    JSON_HOLDS("'description':'Brücke\\\\x1B\\\\x9B'");
    REPLY(ANSWER "2D 10 00 30 6400 'air' 20*17 B0 'C' 00*13 13 16 000048C2 00007042", NULL);
    JSON_HOLDS("'name':'air','unit':'°C','statistic':19,'statistic_text':'mean','type':22,"
               "'type_text':'float','minimum':-50,'maximum':60");
}

TEST(device_information_covers_versions_channels_and_interfaces)
{
    conversation_start("umb");
    REPLY(ANSWER "2D 10 00 13 0201 BD04 0700 01 02 06 17 03 0900", NULL);
    JSON_HOLDS("'serial_number':258,'month_year':1213,'project':7,'parts_list':1,"
               "'circuit_diagram':2,'hardware_version':6,'software_version':2.3,"
               "'eeprom_version':3,'device_version':9");
    REPLY(ANSWER "2D 10 00 15 7800 02", NULL);
    JSON_HOLDS("'channel_count':120,'block_count':2");
    REPLY(ANSWER "2D 10 00 16 01 02 6400 1027", NULL);
    JSON_HOLDS("'block':1,'count':2,'channels':[100,10000]");
    REPLY(ANSWER "2D 10 00 18 'system' 20*34 02 0A 00CA9A3B 00", NULL);
    JSON_HOLDS("'version':'2.10','built':1000000000,'built_text':'2001-09-09T01:46:40Z'");
    REPLY(ANSWER "2D 10 00 21 1904 D4FE 2003", NULL);
    JSON_HOLDS("'minimum':-300,'maximum':800");
    REPLY(ANSWER "2D 10 00 21 6400 000048C2 00007042", NULL);
    JSON_HOLDS("'minimum':-50,'maximum':60");
    REPLY(ANSWER "2D 10 00 21 0429 00000000 A0860100", NULL);
    JSON_HOLDS("'minimum':0,'maximum':100000");
    REPLY(ANSWER "2D 10 00 41 00 'eth0' 20*16 0A0200C0 00FFFFFF 010200C0 00000000 01 B80B", NULL);
    JSON_HOLDS("'ip':'192.0.2.10','netmask':'255.255.255.0','gateway':'192.0.2.1','dns':'0.0.0.0',"
               "'link':1,'tcp_port':3000");
}

TEST(the_simple_commands_are_explained)
{
    conversation_start("umb");
    REPLY(ANSWER "20 10 00 06 17",
          "7001h hardware and software version: hardware_version=6, software_version=2.3");
    REQUEST(ASK "21 10 0001 02", "7001h read EEPROM: start=256, length=2");
    REPLY(ANSWER "21 10 00 0001 02 ABCD", "7001h read EEPROM: start=256, length=2, data=AB CD");
    REQUEST(ASK "F0 10 D204 0500 01 07",
            "7001h write EEPROM with PIN: pin=1234, start=5, length=1, data=07");
    REQUEST("10 0000 01F0 25 10 11", "0000h reset: reset=11h (factory settings, then restart)");
    REPLY(ANSWER "26 10 00 29", "7001h status: device_status=29h (low voltage)");
    REQUEST(ASK "27 10 00CA9A3B", "7001h set time: time=2001-09-09T01:46:40Z");
    REQUEST(ASK "2B 10 05", "7001h change protocol: new_protocol=05h (Modbus RTU)");
    REPLY(ANSWER "2C 10 00 11", "7001h last error: last_error=11h (invalid parameter)");
    REQUEST(ASK "2E 10 1E", "7001h reset with delay: delay=30 s");
    REQUEST(ASK "30 11 0200", "7001h set device ID temporarily: new_id=2");
    REQUEST(ASK "45 10 01", "7001h device-specific command: command=45h, data=01");
}

TEST(firmware_and_objects_are_explained)
{
    conversation_start("umb");
    REQUEST(
        ASK "37 10 01 00000100 17 00CA9A3B 3412 01 00",
        "7001h firmware update: subcommand=01h (begin), size=65536 bytes, software_version=2.3, "
        "built=2001-09-09T01:46:40Z, crc=1234h, reboot=yes, force=no");
    REPLY(ANSWER "37 10 00 02 FF 61 28",
          "7001h firmware update: subcommand=02h (progress), state=FFh (failed), "
          "error=61h (flash write error), progress=40 %");
    REQUEST(ASK "37 10 10 0200 00010000 AABB",
            "7001h firmware update: subcommand=10h (transfer), length=2, offset=256, data=AA BB");
    REPLY(ANSWER "38 10 00 11 01 10000000 20000000 00000000 'a' 20*39 'image/png' 20*91", NULL);
    JSON_HOLDS("'locked':true,'size':16,");
    JSON_HOLDS("'name':'a','mime_type':'image/png'");
    REQUEST(ASK "38 10 20 03 CC000000 10",
            "7001h binary data: subcommand=20h (read), object=3, offset=204, length=16");
}

TEST(a_tunnelled_frame_is_explained_too)
{
    conversation_start("umb");
    REQUEST("10 0190 01F0 36 10 02 0110017001F00402231064000361D904",
            "9001h tunnel: bus=2, message=online data, channel=100 (temperature)");
    REPLY("10 01F0 0190 36 10 00 011001F001700A02231000640016F554E14103908604",
          "9001h tunnel: message=online data, channel_100=28.166483");
    REPLY("10 01F0 0190 36 10 00 0110", "9001h tunnel: data=01 10");
}

TEST(the_long_header_is_understood)
{
    conversation_start("umb");
    REPLY("20 0000 0000 23 10 00 2C01 16 00307244", "0000h online data: channel_300=968.75");
}

TEST(odd_payloads_are_shown_and_said_to_be_odd)
{
    conversation_start("umb");
    REPLY(ROAD_ANSWER "23 10 00 6400 16 F554",
          "1001h online data [flaw: the payload is truncated]: "
          "unexplained=F5 54, channel_100=none (unreadable)");
    REQUEST(ASK "26 10 AA", "7001h status [flaw: the payload has extra bytes]: unexplained=AA");
    REPLY(ROAD_ANSWER "2F 10 00 02 05 00 0100 10 07 FF 00",
          "1001h multi-channel online data [flaw: the payload is truncated]: channel_1=7, "
          "unexplained=FF 00");
    REPLY(ANSWER "26 10", "7001h status [flaw: the payload is truncated]");
}
