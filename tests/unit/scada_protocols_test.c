/* What the modules for Modbus, DNP3, IEC 101 and UNI know of requests and replies. */
#include "tests/support/test.h"
#include "tests/support/verdicts.h"

#define TO_OUTSTATION "0100 0004"
#define FROM_OUTSTATION "0004 0100"
#define DNP3_READ "c4" TO_OUTSTATION "c0 c3 01 3c0106"

TEST(a_modbus_reply_must_fit_the_quantity_or_repeat_the_write)
{
    CU_ASSERT(answers("modbus", "07 03 0000 0002", "07 03 04 00010002"));
    CU_ASSERT(answers("modbus", "07 03 0000 0002", "07 83 02"));
    CU_ASSERT(!answers("modbus", "07 03 0000 0002", "07 03 02 0001"));
    CU_ASSERT(!answers("modbus", "07 03 0000 0002", "07 84 02"));
    CU_ASSERT(!answers("modbus", "07 03 0000 0002", "08 03 04 00010002"));
    CU_ASSERT(answers("modbus", "07 01 0000 0009", "07 01 02 ff01"));
    CU_ASSERT(answers("modbus", "07 10 0001 0001 02 002a", "07 10 0001 0001"));
    CU_ASSERT(!answers("modbus", "07 06 0001 002a", "07 06 0002 002a"));
    CU_ASSERT(answers("modbus", "07 64 'ask'", "07 64 'anything'"));
}

TEST(modbus_unit_0_is_a_broadcast_and_only_reads_may_be_mirrored)
{
    const char *const names[] = {"modbus", "modbus-tcp"};
    for (size_t i = 0; i < 2; i++) {
        struct frame_facts broadcast = facts_about(names[i], FROM_MASTER, "00 06 0001 002a");
        CU_ASSERT(covers(broadcast, 0, 255) && !broadcast.answered && !broadcast.read_only);
        CU_ASSERT(facts_about(names[i], FROM_MASTER, "07 04 0000 0001").read_only);
        CU_ASSERT(
            !facts_about(names[i], FROM_MASTER, "07 17 0000 0001 0000 0001 02 0000").read_only);
    }
}

static struct bytes converted(const char *from, const char *hex, const char *to,
                              struct frame_context context)
{
    struct bytes frame = bytes_from_hex(hex), body, scratch, out;
    struct packed_frame packed =
        protocol_pack(protocol_named(from), FRAME_OF(frame), &context, body.data, scratch.data);
    out.size = protocol_unpack(protocol_named(to), packed, &context, out.data, sizeof out.data);
    return out;
}

TEST(modbus_crosses_between_tcp_and_rtu_and_takes_each_ends_transaction)
{
    struct frame_context context = sample_context(FROM_MASTER);
    context.transaction = 0xBEEF;
    struct bytes rtu = converted("modbus-tcp", "1234 0000 0006 070300000002", "modbus", context);
    CU_ASSERT(bytes_equal(bytes_from_hex("070300000002 c46d"), FRAME_OF(rtu)));
    struct bytes tcp = converted("modbus", "070300000002 c46d", "modbus-tcp", context);
    CU_ASSERT(bytes_equal(bytes_from_hex("beef 0000 0006 070300000002"), FRAME_OF(tcp)));
    CU_ASSERT_EQUAL(converted("modbus-tcp", "1234 0000 0004 07030000", "modbus", context).size, 0);
}

TEST(modbus_tcp_keeps_transactions_apart_and_refuses_as_a_gateway)
{
    const struct protocol *tcp = protocol_named("modbus-tcp");
    struct frame_context context = sample_context(FROM_MASTER);
    struct bytes one = bytes_from_hex("1234 0000 0006 070300000002"), reply;
    struct bytes two = bytes_from_hex("1235 0000 0006 070300000002");
    CU_ASSERT_EQUAL(tcp->inspect(FRAME_OF(one), &context).transaction, 0x1234);
    CU_ASSERT_EQUAL(tcp->inspect(FRAME_OF(one), &context).topic,
                    tcp->inspect(FRAME_OF(two), &context).topic);

    reply.size = tcp->refuse(FRAME_OF(one), REFUSAL_NO_ROUTE, reply.data, sizeof reply.data);
    CU_ASSERT(bytes_equal(bytes_from_hex("1234 0000 0003 07830a"), FRAME_OF(reply)));
    reply.size = tcp->refuse(FRAME_OF(one), REFUSAL_NO_ANSWER, reply.data, sizeof reply.data);
    CU_ASSERT(bytes_equal(bytes_from_hex("1234 0000 0003 07830b"), FRAME_OF(reply)));
    CU_ASSERT_EQUAL(tcp->match(FRAME_OF(two), FRAME_OF(reply), 0, &context), REPLY_NO);
    one.size = protocol_renumber(tcp, FRAME_OF(reply), FRAME_OF(two), one.data, sizeof one.data);
    CU_ASSERT_EQUAL(tcp->match(FRAME_OF(two), FRAME_OF(one), 0, &context), REPLY_LAST);
}

static bool is_answered(const char *protocol, const char *request)
{
    return facts_about(protocol, FROM_MASTER, request).answered;
}

TEST(which_dnp3_frames_draw_a_reply)
{
    CU_ASSERT(is_answered("dnp3", "c0" TO_OUTSTATION)); /* reset link */
    CU_ASSERT(is_answered("dnp3", "c9" TO_OUTSTATION)); /* link status */
    CU_ASSERT(is_answered("dnp3", DNP3_READ));
    CU_ASSERT(is_answered("dnp3", "f3" TO_OUTSTATION "c0 c3 00"));  /* by the link layer */
    CU_ASSERT(is_answered("dnp3", "c4" TO_OUTSTATION "81 00 00"));  /* the last segment */
    CU_ASSERT(!is_answered("dnp3", "c4" TO_OUTSTATION "40 c3 02")); /* the first of several */
    CU_ASSERT(!is_answered("dnp3", "c4" TO_OUTSTATION "c0 c3 00")); /* application confirm */
    CU_ASSERT(!is_answered("dnp3", "c4" TO_OUTSTATION "c0 c3 06")); /* operate, no reply */
    CU_ASSERT(!is_answered("dnp3", "80" TO_OUTSTATION));            /* link confirm */

    struct frame_facts broadcast = facts_about("dnp3", FROM_MASTER, "c4 fdff 0004 c0 c3 02");
    CU_ASSERT(covers(broadcast, 0, 0xFFEF) && !broadcast.answered);
    CU_ASSERT(is_answered("dnp3", "c4 fcff 0004 c0 c3 01"));
    CU_ASSERT_EQUAL(facts_about("dnp3", FROM_SLAVE, "00" FROM_OUTSTATION).address, 1);
}

static enum reply_match after_read(unsigned earlier, const char *reply)
{
    return match_after("dnp3", DNP3_READ, earlier, reply);
}

TEST(a_dnp3_response_lasts_until_the_master_has_to_speak)
{
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "c0 c3 81 0000"), REPLY_LAST);
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "40 c3 81 0000"), REPLY_PART);
    CU_ASSERT_EQUAL(after_read(1, "44" FROM_OUTSTATION "01 00"), REPLY_PART);
    CU_ASSERT_EQUAL(after_read(2, "44" FROM_OUTSTATION "82 00"), REPLY_MAYBE_LAST);
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "c0 83 81 0000"), REPLY_PART);
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "c0 a3 81 0000"), REPLY_AWAITS_CONFIRM);
    CU_ASSERT_EQUAL(after_read(0, "73" FROM_OUTSTATION "40 c3 81 0000"), REPLY_AWAITS_CONFIRM);
    CU_ASSERT_EQUAL(match_after("dnp3", "f3" TO_OUTSTATION "c0 c3 01", 0, "00" FROM_OUTSTATION),
                    REPLY_PART);
    CU_ASSERT(answers("dnp3", "f3" TO_OUTSTATION "c0 c3 01", "01" FROM_OUTSTATION));
    CU_ASSERT(answers("dnp3", "c0" TO_OUTSTATION, "00" FROM_OUTSTATION));
}

TEST(unsolicited_and_stale_dnp3_frames_are_no_reply)
{
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "c0 f3 82 0000"), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "c0 c2 81 0000"), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "44" FROM_OUTSTATION "82 00"), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "44 0004 0200 c0 c3 81 0000"), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "44 0104 0100 c0 c3 81 0000"), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "49" FROM_OUTSTATION), REPLY_NO);
    CU_ASSERT_EQUAL(after_read(0, "00" FROM_OUTSTATION), REPLY_NO);
}

TEST(which_iec101_frames_draw_which_reply)
{
    CU_ASSERT(is_answered("iec101", "68 53 01 6401"));
    CU_ASSERT(!is_answered("iec101", "68 44 01 6701"));
    CU_ASSERT(!is_answered("iec101", "10 80 01"));
    CU_ASSERT(!is_answered("iec101", "e5"));
    CU_ASSERT(covers(facts_about("iec101", FROM_MASTER, "68 44 ff 6701"), 0, 255));
    CU_ASSERT(!facts_about("iec101", FROM_SLAVE, "e5").has_address);

    CU_ASSERT(answers("iec101", "68 53 01 6401", "e5"));
    CU_ASSERT(answers("iec101", "10 7b 01", "e5"));
    CU_ASSERT(answers("iec101", "10 7b 01", "68 08 01 0b01"));
    CU_ASSERT(answers("iec101", "10 49 01", "10 0b 01"));
    CU_ASSERT(!answers("iec101", "10 49 01", "10 0b 02"));
    CU_ASSERT(!answers("iec101", "10 49 01", "68 08 01 0b01"));
    CU_ASSERT(!answers("iec101", "10 7b 01", "68 53 01 0b01"));
    CU_ASSERT(!answers("iec101", "68 44 01 6701", "e5"));
}

TEST(iec101_link_addresses_may_have_two_bytes)
{
    const struct protocol *iec = protocol_named("iec101");
    struct frame_context wide = sample_context(FROM_MASTER), narrow = wide;
    wide.address_format = ADDRESS_U16LE;
    struct bytes frame = bytes_from_hex("10 49 ff01 49 16");
    CU_ASSERT_EQUAL(iec->scan(FRAME_OF(frame), false, &wide).verdict, SCAN_FRAME);
    CU_ASSERT_EQUAL(iec->scan(FRAME_OF(frame), false, &narrow).verdict, SCAN_BAD);
    struct frame_facts facts = iec->inspect(FRAME_OF(frame), &wide);
    CU_ASSERT(facts.address == 0x01FF && !facts.broadcast);
}

TEST(uni_reads_the_address_where_the_port_says)
{
    const struct protocol *uni = protocol_named("uni");
    struct bytes frame = bytes_from_hex("21 0102");
    struct frame_context context = {.max_frame = 64, .address_offset = 1};
    CU_ASSERT_EQUAL(uni->inspect(FRAME_OF(frame), &context).address, 0x01);
    context.address_format = ADDRESS_U16LE;
    CU_ASSERT_EQUAL(uni->inspect(FRAME_OF(frame), &context).address, 0x0201);
    context.address_format = ADDRESS_U16BE;
    CU_ASSERT_EQUAL(uni->inspect(FRAME_OF(frame), &context).address, 0x0102);
    context.address_offset = 2;
    CU_ASSERT_EQUAL(uni->scan(FRAME_OF(frame), true, &context).problem.fault, FAULT_TOO_SHORT);
    context.origin = FROM_SLAVE;
    CU_ASSERT_EQUAL(uni->scan(FRAME_OF(frame), true, &context).verdict, SCAN_FRAME);
}
