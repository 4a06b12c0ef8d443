#include "tests/support/described.h"

TEST(registers_are_numbered_from_their_request)
{
    conversation_start("modbus");
    REPLY("11 03 04 022B FFFF", "17 read holding registers: registers=555 65535");
    COLUMNS_ARE("item_0=555 item_1=65535");
    REQUEST("11 03 006B 0002", "17 read holding registers: start=107, count=2");
    REPLY("11 03 04 022B FFFF", "17 read holding registers: start=107, registers=555 65535");
    COLUMNS_ARE("register_107=555 register_108=65535");
}

TEST(coils_come_lowest_bit_first_and_padding_is_left_out)
{
    conversation_start("modbus");
    REQUEST("01 01 0013 000A", NULL);
    REPLY("01 01 02 CD 01", "1 read coils: start=19, bits=1 0 1 1 0 0 1 1 1 0");
}

TEST(writes_are_explained)
{
    conversation_start("modbus");
    REQUEST("01 05 00AC FF00", "1 write single coil: coil=172, value=FF00h (on)");
    REPLY("01 06 0001 0003", "1 write single register: register=1, value=3");
    REQUEST("01 0F 0013 0003 01 05", "1 write multiple coils: start=19, count=3, bits=1 0 1");
    REQUEST("00 10 0001 0002 04 000A 0102",
            "0 write multiple registers: start=1, count=2, registers=10 258");
    REQUEST("01 16 0004 00F2 0025",
            "1 mask write register: register=4, and_mask=00F2h, or_mask=0025h");
    REQUEST("01 17 0003 0006 000E 0001 02 00FF",
            "1 read and write registers: start=3, count=6, write_start=14, write_count=1, "
            "registers=255");
}

TEST(the_rarer_functions_are_explained)
{
    conversation_start("modbus");
    REPLY("01 07 6D", "1 read exception status: status=6Dh");
    REQUEST("01 08 0000 A537", "1 diagnostics: subfunction=0 (echo), data=A5 37");
    REPLY("01 0B FFFF 0108", "1 get event counter: status=FFFFh (busy), event_count=264");
    REPLY("01 18 0006 0002 01B8 1284", "1 read FIFO queue: count=2, registers=440 4740");
    REPLY("01 2B 0E 01 01 00 00 01 00 04 'Acme'", NULL);
    JSON_HOLDS("'objects':[{'id':0,'id_text':'vendor name','value':'Acme'}]");
    REQUEST("01 41 0102", "1 unknown command: function=65, data=01 02");
}

TEST(exceptions_are_refusals)
{
    conversation_start("modbus-tcp")->transaction = 258;
    REPLY("01 83 0B", "1 read holding registers [refused: gateway target failed to respond]: "
                      "transaction=258, exception=0Bh (gateway target failed to respond)");
}

TEST(a_reply_to_another_transaction_borrows_nothing)
{
    struct frame_context *context = conversation_start("modbus-tcp");
    REQUEST("01 04 0008 0001", NULL);
    REPLY("01 04 02 000A", NULL);
    COLUMNS_ARE("input_register_8=10");
    context->transaction = 1;
    REPLY("01 04 02 000A", NULL);
    COLUMNS_ARE("item_0=10");
}

TEST(counts_that_disagree_are_flaws)
{
    conversation_start("modbus-tcp");
    REPLY("01 03 04 0001",
          "1 read holding registers [flaw: the byte count does not suit the data]: "
          "transaction=0, unexplained=04 00 01");
    REQUEST("01 10 0001 0002 02 000A", NULL);
    JSON_HOLDS("'flaw':'the byte count does not suit the quantity'");
}
