/* What the descriptors tell the exchange about conversations that are not a plain poll. */
#include "tests/support/listener.h"
#include "tests/support/test.h"
#include "tests/support/verdicts.h"

#include <string.h>

static struct frame_facts asking(const char *protocol, const char *stripped)
{
    return facts_about(protocol, FROM_MASTER, stripped);
}

static struct frame_facts hearing(const char *protocol, const char *stripped)
{
    return facts_about(protocol, FROM_SLAVE, stripped);
}

TEST(only_reads_are_harmless)
{
    const char *const cases[][3] = {
        {"umb", "10 0170 01f0 2d10 10", "10 0170 01f0 2f11 01 6400"},
        {"md30", "00 01 11 05", "00 01 50 05"},
        {"flatscan", "5ac3", "55c3"},
        {"irs21", "01 03", "01 10 0500 0200"},
        {"irs21-ascii", "'&A'", "'&ES0001 00002'"},
        {"modbus", "07 2b 0e 01 00", "07 18 0001"},
        {"modbus-ascii", "07 03 0000 0001", "07 05 0001 ff00"},
        {"dnp3", "c4 0100 0004 c0 c3 01 3c0106", "c4 0100 0004 c0 c3 05 0c01"},
        {"iec101", "10 49 01", "10 7b 01"},
        {"tls", "10 49 01", "10 78 01"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct frame_facts command = asking(cases[i][0], cases[i][2]);
        CHECK(asking(cases[i][0], cases[i][1]).harmless, "%s", cases[i][0]);
        CHECK(!command.harmless && !command.read_only, "%s", cases[i][0]);
    }
    CU_ASSERT(!asking("mdu", "33 31").harmless);
    CU_ASSERT_EQUAL(asking("mdu", "33 31").command, 0x31);
}

TEST(a_frame_names_its_master_whichever_way_it_goes)
{
    CU_ASSERT_EQUAL(asking("umb", "10 0170 02f0 2310 6400").master, 0xF002);
    CU_ASSERT_EQUAL(hearing("umb", "10 02f0 0170 2310 00").master, 0xF002);
    CU_ASSERT_EQUAL(asking("md30", "09 01 12 05").master, 9);
    CU_ASSERT_EQUAL(hearing("md30", "01 09 12 05 4400").master, 9);
    CU_ASSERT(!hearing("md30", "01 00 00 00 4401").has_master); /* it could not read who asked */
    struct frame_facts event = hearing("dnp3", "44 0200 0a00 c1 f0 82 0000");
    CU_ASSERT(event.has_master && event.master == 2 && event.address == 10 && event.initiates);
    CU_ASSERT(!hearing("modbus", "07 83 02").has_master);
}

TEST(commands_that_strand_a_sensor_say_what_to_do)
{
    const struct line_change *change = asking("md30", "00 01 41 05 1000 00").line_change;
    REQUIRE(change);
    CU_ASSERT(change->baud == 9600 && strstr(change->remedy, "serial = 9600 8N1"));
    REQUIRE((change = asking("flatscan", "51c3 01").line_change));
    CU_ASSERT(change->baud == 115200 && strstr(change->effect, "power-on"));
    CU_ASSERT(asking("umb", "10 0170 01f0 2b10 05").line_change != NULL);
    CU_ASSERT(asking("umb", "10 0170 01f0 3710 04 01").line_change != NULL);
    CU_ASSERT(asking("irs21", "01 11").line_change != NULL);

    CU_ASSERT(!asking("md30", "00 01 41 05 1000 05").line_change); /* no such rate */
    CU_ASSERT(!asking("md30", "00 01 40 05 1000").line_change);
    CU_ASSERT(!asking("flatscan", "51c3 05").line_change);
    CU_ASSERT(!asking("umb", "10 0170 01f0 2b10 00").line_change);
    CU_ASSERT(!asking("umb", "10 0170 01f0 3710 04 00").line_change);
}

static void check_readdressing(const struct sample *sample, uint32_t address)
{
    const struct protocol *protocol = sample->protocol;
    const struct frame_context *context = &sample->context;
    struct frame_facts before = protocol->inspect(FRAME_OF(sample->bytes), context);
    struct bytes moved, back;
    moved.size = protocol_readdress(protocol, FRAME_OF(sample->bytes), address, moved.data,
                                    BYTES_CAPACITY, context);
    if (!before.has_address) {
        CHECK(before.repeats_selector || bytes_equal(sample->bytes, FRAME_OF(moved)), "%s",
              sample->hex);
        return;
    }
    if (address > protocol_max_address(protocol, ADDRESS_U8) || !protocol->readdress) {
        CHECK(moved.size == 0, "%s", sample->hex);
        return;
    }
    struct scan scan = protocol->scan(FRAME_OF(moved), true, context);
    REQUIRE(scan.verdict == SCAN_FRAME && scan.size == moved.size);
    struct frame_facts after = protocol->inspect(FRAME_OF(moved), context);
    back.size = protocol_readdress(protocol, FRAME_OF(moved), before.address, back.data,
                                   BYTES_CAPACITY, context);
    CHECK(after.address == address && after.master == before.master, "%s", sample->hex);
    CHECK(before.broadcast || bytes_equal(sample->bytes, FRAME_OF(back)), "%s", sample->hex);
    CHECK(!protocol_readdress(protocol, FRAME_OF(sample->bytes), address, back.data, moved.size - 1,
                              context),
          "%s", sample->hex);
}

TEST(every_address_can_be_rewritten_and_restored)
{
    const uint32_t addresses[] = {2, 31, 200, 0x1FFE, 0x7E7D};
    struct sample sample;
    for (size_t i = 0; sample_at(i, &sample); i++)
        for (size_t k = 0; k < sizeof addresses / sizeof *addresses; k++)
            check_readdressing(&sample, addresses[k]);
}

TEST(a_selected_irs21_repeats_the_address_that_its_master_knows)
{
    struct frame_context context = sample_context(FROM_SLAVE);
    struct bytes reply = bytes_from_hex("'001   001' 0d0a"), out;
    out.size = protocol_readdress(protocol_named("irs21-ascii"), FRAME_OF(reply), 12, out.data,
                                  BYTES_CAPACITY, &context);
    CU_ASSERT(bytes_equal(bytes_from_hex("'012   012' 0d0a"), FRAME_OF(out)));
}

TEST(modbus_replies_may_be_odd_but_not_impossible)
{
    CU_ASSERT_EQUAL(match_after("modbus", "01 03 1b59 0001", 0, "01 03 04 41200000"), REPLY_LOOSE);
    CU_ASSERT_EQUAL(match_after("modbus", "01 03 1b59 0002", 0, "01 03 02 4120"), REPLY_NO);
    CU_ASSERT_EQUAL(match_after("modbus", "01 01 0000 0003", 0, "01 01 02 0500"), REPLY_LOOSE);
    CU_ASSERT_EQUAL(match_after("modbus-tcp", "01 03 0000 0001", 0, "00 03 02 002a"), REPLY_LOOSE);
    CU_ASSERT(answers("modbus", "00 03 0000 0001", "05 03 02 002a"));
    CU_ASSERT(!answers("modbus", "00 06 0000 0001", "05 06 0000 0001"));

    struct frame_context context = sample_context(FROM_SLAVE);
    struct bytes request = bytes_from_hex("0007 0000 0006 01 03 0000 0001");
    struct bytes zero = bytes_from_hex("0000 0000 0005 01 03 02 002a");
    CU_ASSERT_EQUAL(
        protocol_named("modbus-tcp")->match(FRAME_OF(request), FRAME_OF(zero), 0, &context),
        REPLY_LOOSE);
}

TEST(a_modbus_read_of_unit_0_is_answered)
{
    struct frame_facts tcp = asking("modbus-tcp", "00 03 0000 0001"),
                       rtu = asking("modbus", "00 03 0000 0001");
    CU_ASSERT(tcp.answered && !tcp.broadcast);
    CU_ASSERT(rtu.answered && rtu.broadcast);
}

static bool passes_after(const char *protocol, const char *junk, const char *stripped,
                         uint64_t gap_us)
{
    struct bytes before = bytes_from_hex(junk),
                 frame = sample_built(protocol, FROM_SLAVE, stripped);
    struct listener listener;
    listener_open(&listener, protocol_named(protocol), sample_context(FROM_SLAVE),
                  LISTENER_JOIN_US);
    listener_feed(&listener, FRAME_OF(before));
    listener_wait(&listener, gap_us);
    listener_feed(&listener, FRAME_OF(frame));
    listener_wait(&listener, LISTENER_IDLE_US);
    listener_close(&listener);
    return listener.frames == 1 && bytes_equal(frame, FRAME_OF(listener.heard));
}

TEST(modbus_frames_may_be_longer_than_the_standard_says)
{
    CU_ASSERT(passes_after("modbus", "", "01 08 0015 0003 006c 0102030405060708", 0));
    CU_ASSERT(passes_after("modbus", "", "01 06 1b59 41200000", 0));
}

TEST(a_modbus_reply_is_found_behind_a_converters_heartbeat)
{
    const char *const protocols[] = {"modbus", "modbus-tcp", "modbus-ascii"};
    const char *const beats[] = {
        "'Q'",  "fe",           "'www.usr.cn'", "'HEARTBEAT' 0d0a", "'863412040012345'",
        "0102", "9ca525010310", "00000001",     "'ping' 00"};
    const char *const replies[] = {"01 03 02 1234", "01 83 02", "11 10 0001 0002"};
    for (size_t p = 0; p < 3; p++)
        for (size_t i = 0; i < sizeof beats / sizeof *beats; i++)
            for (size_t r = 0; r < 3; r++)
                for (uint64_t gap_us = 0; gap_us <= 20000; gap_us += 20000)
                    CHECK(passes_after(protocols[p], beats[i], replies[r], gap_us),
                          "%s: %s, %u us, %s", protocols[p], beats[i], (unsigned)gap_us,
                          replies[r]);
}

static size_t unpack_whole(const char *protocol, const char *hex, struct bytes *out)
{
    struct bytes frame = bytes_from_hex(hex);
    struct frame_context context = sample_context(FROM_SLAVE);
    out->size =
        protocol_unpack(protocol_named(protocol), (struct packed_frame){FRAME_OF(frame), false},
                        &context, out->data, BYTES_CAPACITY);
    return out->size;
}

TEST(modbus_ascii_in_small_letters_reaches_every_framing)
{
    const char *reply = "':11030212ab2d' 0d0a";
    struct bytes out;
    CU_ASSERT(unpack_whole("modbus-ascii", reply, &out) &&
              bytes_equal(bytes_from_hex(reply), FRAME_OF(out)));
    CU_ASSERT(unpack_whole("modbus", reply, &out) &&
              bytes_equal(sample_built("modbus", FROM_SLAVE, "11 03 02 12ab"), FRAME_OF(out)));
    CU_ASSERT(!unpack_whole("modbus", "':11030212ab2e' 0d0a", &out));
}

static enum reply_match follow(struct reply_progress *progress, const char *segment)
{
    struct bytes read = sample_built("dnp3", FROM_MASTER, "c4 0100 0004 c0 c3 01 3c0106");
    struct bytes frame = sample_built("dnp3", FROM_SLAVE, segment);
    struct frame_context context = sample_context(FROM_SLAVE);
    return protocol_follow(protocol_named("dnp3"), FRAME_OF(read), FRAME_OF(frame), progress,
                           &context);
}

TEST(a_dnp3_response_is_followed_through_its_fragments)
{
    struct reply_progress progress = {0};
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 40 a3 81 0000"), REPLY_PART);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 81 'data'"), REPLY_AWAITS_CONFIRM);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 42 04 81 0000"), REPLY_PART);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 83 'data'"), REPLY_PART);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 c4 f0 82 0000"), REPLY_NO);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 45 65 81 0000"), REPLY_PART);
    CU_ASSERT_EQUAL(follow(&progress, "44 0004 0100 86 'data'"), REPLY_LAST);
    CU_ASSERT_EQUAL(progress.frames, 6);
    CU_ASSERT(asking("dnp3", "c4 0100 0004 c1 c3 00").responds);
    CU_ASSERT(asking("dnp3", "80 0100 0004").responds);
}

TEST(either_end_of_a_balanced_iec101_link_may_open_an_exchange)
{
    struct frame_facts event = hearing("iec101", "68 73 02 0b0103"),
                       ack = asking("iec101", "10 80 02");
    CU_ASSERT(event.initiates && event.address_may_be_masters);
    CU_ASSERT(ack.responds && !ack.answered && ack.address_may_be_masters);
    CU_ASSERT(asking("iec101", "e5").responds);
    CU_ASSERT(asking("iec101", "68 f3 03 2d01").full_duplex);
    CU_ASSERT(!answers("iec101", "68 f3 03 2d01", "68 73 03 0b0103"));
    CU_ASSERT_EQUAL(match_after("iec101", "68 f3 03 2d01", 0, "10 00 02"), REPLY_LOOSE);
    CU_ASSERT_EQUAL(match_after("iec101", "68 73 03 2d01", 0, "10 00 02"), REPLY_NO);
}

TEST(an_iec101_link_may_have_no_addresses)
{
    const struct protocol *iec101 = protocol_named("iec101");
    struct frame_context context = {.max_frame = 300, .address_format = ADDRESS_NONE};
    struct bytes request = bytes_from_hex("10 c9 c9 16"), reply = bytes_from_hex("10 0b 0b 16");
    CU_ASSERT_EQUAL(iec101->scan(FRAME_OF(request), false, &context).verdict, SCAN_FRAME);
    struct frame_facts facts = iec101->inspect(FRAME_OF(request), &context);
    CU_ASSERT(!facts.has_address && facts.answered && !facts.broadcast && facts.full_duplex);
    CU_ASSERT_EQUAL(iec101->match(FRAME_OF(request), FRAME_OF(reply), 0, &context), REPLY_LAST);
    CU_ASSERT_EQUAL(protocol_max_address(iec101, ADDRESS_NONE), 0);
}

TEST(tls_has_replies_of_its_own)
{
    const char *const to_any_data[] = {"e5", "10 09 07", "68 08 07 0102", "10 01 07", "10 0a 07"};
    for (size_t i = 0; i < sizeof to_any_data / sizeof *to_any_data; i++)
        CHECK(answers("tls", "10 78 07", to_any_data[i]), "%s", to_any_data[i]);
    CU_ASSERT(!answers("iec101", "10 78 07", "68 08 07 0102"));
    CU_ASSERT(!answers("tls", "10 78 07", "10 09 08") && !answers("tls", "10 78 07", "10 0b 07"));
    CU_ASSERT(answers("tls", "10 49 07", "10 0b 07") && !answers("tls", "10 49 07", "e5"));
    CU_ASSERT(answers("tls", "68 53 07 01", "e5") && !answers("tls", "68 53 07 01", "10 09 07"));
    CU_ASSERT(!asking("tls", "68 44 07 01").answered && asking("tls", "68 44 ff 01").broadcast);
}
