#include "tests/support/listener.h"
#include "tests/support/test.h"
#include "tests/support/verdicts.h"

#include <string.h>

#define FIRST "e30100050df6b1000447ba988f"
#define SECOND "e30100010df231d4c1"

static void expect_said(const char *hex, uint64_t join_timeout_us, const char *expected)
{
    struct bytes bytes = bytes_from_hex(hex);
    struct listener listener;
    listener_open(&listener, protocol_named("mdu"), sample_context(FROM_MASTER), join_timeout_us);
    listener_feed(&listener, FRAME_OF(bytes));
    listener_wait(&listener, 2000000);
    CHECK(strcmp(listener.said, expected) == 0 && !listener.frames && listener.all_faults == 1,
          "%s: %s", hex, listener.said);
    listener_close(&listener);
}

/* Each frame also fails every later check. */
TEST(the_seven_checks_come_in_order_and_in_morses_words)
{
    expect_said("55 02 0005 00 19 b1 00", 0, "Ch_in problem: PACKET TOO SHORT:8\n");
    expect_said("05 02 0005 00 19 b1 0004", 0, "Ch_in problem: NO SYNC BYTE 05h\n");
    expect_said("e3 02 0005 00 19 b1 0004", 0, "Ch_in problem: VERSION !01:2h\n");
    expect_said("e3 01 001a 00 19 b1 00044700", 0,
                "Ch_in problem: PACK LENGTH: 26(1Ah), INC. PACKET LEN:11(Bh)\nNo packet joining\n");
    expect_said("e3 01 00", 0, "Ch_in problem: PACKET TOO SHORT:3\nNo packet joining\n");
    for (uint64_t join_us = 0; join_us <= 200000; join_us += 200000) {
        expect_said("e3 01 0001 00 09 31 0000", join_us, "Ch_in problem: MDU_BROADCAST_ADR 00h\n");
        expect_said("e3 01 0001 33 09 31 0000", join_us,
                    "Ch_in problem: INC. HCHK: 09h, CALC. HCHK:18h\n");
        expect_said("e3 01 0001 33 18 31 04c1", join_us,
                    "Ch_in problem: INC. DCHK: 4C1h, CALC. DCHK:D4C1h\n");
    }
}

TEST(joining_says_that_it_waits_and_that_it_gave_up)
{
    const char *gave_up = "Waits 200ms for next part of packet\n"
                          "Join packet problem: Timeout for next fragment expired\n";
    expect_said("e3 01 0005 33 1c b1 000447", 200000, gave_up);
    expect_said("ff ff e3 01", 200000, gave_up);
    expect_said("555555555555555555", 200000, "Ch_in problem: NO SYNC BYTE 55h\n");
    expect_said("e3 02 0001 33 18 31 d4c1", 200000, "Ch_in problem: VERSION !01:2h\n");
    expect_said("e3 01 0000 33 17 0000", 200000, "Ch_in problem: PACKET TOO SHORT:8\n");
}

TEST(without_joining_a_frame_must_start_its_burst)
{
    expect_said("ff" SECOND, 0, "Ch_in problem: NO SYNC BYTE FFh\n");
}

TEST(the_documents_joining_example_gives_two_frames)
{
    struct bytes one = bytes_from_hex("ffffff" FIRST "ffffff eeee e30100010df2");
    struct bytes two = bytes_from_hex("31d4c1 ffffff");
    struct listener listener;
    listener_open(&listener, protocol_named("mdu"), sample_context(FROM_MASTER), LISTENER_JOIN_US);
    listener_feed(&listener, FRAME_OF(one));
    listener_wait(&listener, 300000);
    listener_feed(&listener, FRAME_OF(two));
    CU_ASSERT(bytes_equal(bytes_from_hex(FIRST SECOND), FRAME_OF(listener.heard)));
    CU_ASSERT_PTR_NOT_NULL(strstr(listener.said, "Waits 1000ms for next part of packet\n"));
    listener_close(&listener);
}

TEST(a_message_without_a_type_from_the_link_is_refused_in_morses_words)
{
    const struct protocol *mdu = protocol_named("mdu");
    struct frame_context context = sample_context(FROM_MASTER);
    for (uint32_t size = 0; size <= 1; size++) {
        uint8_t out[16];
        char text[80];
        struct packed_frame packed = {{(const uint8_t *)"\x33", size}, true};
        CU_ASSERT_EQUAL(protocol_unpack(mdu, packed, &context, out, sizeof out), 0);
        protocol_explain(mdu, &(struct frame_problem){FAULT_UNUSABLE, size, 0}, text, sizeof text);
        CU_ASSERT_STRING_EQUAL(text, "m_user_in: INC. PACKET TOO SHORT:0");
    }
}

TEST(a_sign_answers_with_its_own_address)
{
    CU_ASSERT_EQUAL(facts_about("mdu", FROM_MASTER, "33 31").address, 0x33);
    CU_ASSERT(!facts_about("mdu", FROM_MASTER, "33 31").read_only);
    CU_ASSERT(answers("mdu", "33 31", "33 b100"));
    CU_ASSERT(!answers("mdu", "33 31", "34 b100"));
}
