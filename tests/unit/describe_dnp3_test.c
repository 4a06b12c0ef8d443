#include "tests/support/described.h"

#define ASK "C4 0A00 0100 C0 C3"
#define ANSWER "44 0100 0A00 C0 C3 81 0000"

TEST(link_frames_are_named)
{
    conversation_start("dnp3");
    REQUEST("C0 0A00 0100", "10 reset link");
    REPLY("1B 0100 0A00", "10 link status");
    JSON_HOLDS("'to':1,'from':10,'link':{'primary':false,'function':11,");
    JSON_HOLDS("'busy':true");
}

TEST(a_read_names_objects_without_carrying_them)
{
    conversation_start("dnp3");
    REQUEST(ASK "01 3C0206 1E0100 0205",
            "10 read: group=60 (class data), variation=2 (class 1), group=30 (analog input), "
            "variation=1, start=2, count=4");
}

TEST(points_are_read_across_the_blocks_checksums)
{
    conversation_start("dnp3");
    REPLY(ANSWER "010100 0002 05  1E0100 0708 01 FEFFFFFF 21 E8030000  1E0500 0909 01 0000C03F"
                 "140517 01 03 FFFFFFFF  030100 0001 06",
          "10 response: group=1 (binary input), variation=1, start=0, count=3, values=1 0 1, "
          "analog_input_7=-2, quality=21h (online; over range), analog_input_8=1000, "
          "analog_input_9=1.5, counter_3=4294967295, "
          "group=3 (double-bit input), variation=1, start=0, count=2, values=2 1");
    COLUMNS_ARE("binary_input_0=1 binary_input_1=0 binary_input_2=1 analog_input_7=-2 "
                "analog_input_8=1000 analog_input_9=1.5 counter_3=4294967295 double_bit_input_0=2 "
                "double_bit_input_1=1");
}

TEST(events_have_indices_and_times)
{
    conversation_start("dnp3");
    REPLY("44 0100 0A00 C0 F0 82 9000 020228 0100 0501 81 7B10A5D4E800",
          "10 unsolicited response: indications=9000h (needs time; device restart), "
          "binary_input_261=1, time=2001-09-09T01:46:40.123Z");
    JSON_HOLDS("'time':1000000000.123,");
}

TEST(commands_and_refusals_are_explained)
{
    conversation_start("dnp3");
    REQUEST(ASK "05 0C0117 01 02 81 01 E8030000 00000000 00", NULL);
    JSON_HOLDS("'index':2,'operation':1,'operation_text':'pulse on','clear':false,'coil':2,"
               "'coil_text':'trip','count':1,'on_time':1000,");
    REPLY("44 0100 0A00 C0 C3 81 0002",
          "10 response [refused: object unknown]: indications=0002h (object unknown)");
}

TEST(what_cannot_be_explained_is_shown_as_data)
{
    conversation_start("dnp3");
    REPLY(ANSWER "630107 01 AABB",
          "10 response: group=99 (other), variation=1, count=1, data=AA BB");
    REPLY("44 0100 0A00 81 AABB", "10 continuation: data=AA BB");
    REPLY("44 0100 0A00 40 C3 81 0000 1E0400 0009 0100 02",
          "10 response: analog_input_0=1, data=02");
    REPLY(ANSWER "1E0402 00000000 FFFFFFFF 0100 02",
          "10 response [flaw: the payload is truncated]: analog_input_0=1, unexplained=02");
}
