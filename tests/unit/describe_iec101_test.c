#include "tests/support/described.h"

TEST(link_frames_are_named)
{
    struct frame_context *context = conversation_start("iec101");
    REQUEST("10 7B 05", "5 request class 2 data");
    JSON_HOLDS("'frame_count_bit':1");
    REPLY("E5", "5 ACK or no data");
    context->address_format = ADDRESS_U16LE;
    REPLY("10 29 0201", "258 no data: class_1_waiting=yes");
}

TEST(the_sizes_of_addresses_are_worked_out_from_the_length)
{
    conversation_start("iec101");
    REQUEST("68 53 01 64 01 06 07 0000 14", "1 interrogation: cause=6 (activation), "
                                            "common_address=7, address=0, qualifier=20");
    REPLY("68 08 01 0D 01 03 00 0701 030201 0000C03F 80",
          "1 floating-point value: cause=3 (spontaneous), common_address=263, object_66051=1.5, "
          "quality=80h (invalid)");
    REPLY("68 08 01 01 01 03 00 0700 0500 01", NULL);
    JSON_HOLDS("'guessed_sizes':{'cause':2,'common_address':2,'object_address':2}");
}

TEST(a_sequence_has_one_address)
{
    conversation_start("iec101");
    REPLY("68 08 01 09 83 14 01 6400 0040 00 0080 00 0000 01", NULL);
    COLUMNS_ARE("object_100=0.5 object_101=-1 object_102=0");
    JSON_HOLDS("'quality_flags':['overflow']");
}

TEST(states_steps_and_totals_are_read)
{
    conversation_start("iec101");
    REPLY("68 08 01 03 02 14 01 0100 02 0900 41", NULL);
    JSON_HOLDS("'address':1,'value':2,'value_text':'on'");
    JSON_HOLDS("'value_text':'off','quality':64,'quality_flags':['not topical']");
    REPLY("68 08 01 05 01 03 01 0100 FF 00", NULL);
    JSON_HOLDS("'value':-1,'moving':true");
    REPLY("68 08 01 10 01 25 01 0100 40E20100 23 DC05 02", NULL);
    JSON_HOLDS("'value':123456,'sequence':3,'quality':32,'quality_flags':['carry'],"
               "'time_in_hour':121.5,");
}

TEST(times_know_their_leap_days)
{
    conversation_start("iec101");
    REQUEST("68 53 01 67 01 06 01 0000 5FEA 3B 17 9D 02 18", NULL);
    JSON_HOLDS("'time_text':'2024-02-29T23:59:59.999Z'");
    REQUEST("68 53 01 67 01 06 01 0000 0000 00 00 01 03 00", NULL);
    JSON_HOLDS("'time_text':'2000-03-01T00:00:00Z'");
    REQUEST("68 53 01 67 01 06 01 0000 0000 00 00 01 01 19", NULL);
    JSON_HOLDS("'time_text':'2025-01-01T00:00:00Z'");
    REQUEST("68 53 01 67 01 06 01 0000 0000 00 00 01 0D 19", NULL);
    JSON_HOLDS("'time':null,'time_text':'no such time'");
}

TEST(a_negative_confirmation_is_a_refusal)
{
    conversation_start("iec101");
    REPLY("68 08 01 2E 01 47 01 0A00 86",
          "1 double command [refused: negative confirmation]: cause=7 (activation confirmed), "
          "common_address=1, address=10, value=2 (on), qualifier=1 (short pulse), select=yes");
}

TEST(unknown_and_odd_units_are_shown)
{
    conversation_start("iec101");
    REPLY("68 08 01 7D 01 0D 01 02",
          "1 other data: type=125, cause=13 (file transfer), data=01 02");
    REPLY("68 08 01 0D 05 03 01 02",
          "1 floating-point value [flaw: the length does not suit the number of objects]: "
          "cause=3 (spontaneous), unexplained=01 02");
}
