/* The framer's hard cases: frames inside frames, frames that prove little, and false starts. */
#include "tests/support/listener.h"
#include "tests/support/random.h"
#include "tests/support/test.h"

#include <string.h>

#define UMB_POLL "0110017001f00402231064000361d904"
#define MDU_POLL "e3010001331831d4c1"

enum { USB_US = 16000, CONVERTER_US = 200000, LULL_US = 250000 };

static void start(struct listener *listener, const char *protocol, enum frame_origin origin)
{
    listener_open(listener, protocol_named(protocol), sample_context(origin), LISTENER_JOIN_US);
}

static void send_hex(struct listener *listener, const char *hex, uint64_t silence_us)
{
    struct bytes bytes = bytes_from_hex(hex);
    listener_feed(listener, FRAME_OF(bytes));
    listener_wait(listener, silence_us);
}

static bool heard(const struct listener *listener, unsigned frames, const char *hex)
{
    return listener->frames == frames &&
           bytes_equal(bytes_from_hex(hex), FRAME_OF(listener->heard));
}

static struct bytes tunnel(void)
{
    return sample_built("umb", FROM_MASTER, "10 0170 01f0 3610 00" UMB_POLL);
}

static void feed_in_three(struct listener *listener, struct bytes frame, size_t first,
                          size_t second, uint64_t gap_us)
{
    listener_feed(listener, (struct frame){frame.data, first});
    listener_wait(listener, gap_us);
    listener_feed(listener, (struct frame){frame.data + first, second - first});
    listener_wait(listener, gap_us);
    listener_feed(listener, (struct frame){frame.data + second, frame.size - second});
}

TEST(a_umb_tunnel_wins_over_the_frame_in_it_however_it_is_split)
{
    struct bytes outer = tunnel();
    for (size_t first = 1; first < outer.size; first++) {
        for (size_t second = first + 1; second < outer.size; second++) {
            struct listener listener;
            start(&listener, "umb", FROM_MASTER);
            feed_in_three(&listener, outer, first, second, LISTENER_JOIN_US - 1);
            CHECK(bytes_equal(outer, FRAME_OF(listener.heard)), "%zu, %zu", first, second);
            listener_close(&listener);
        }
    }
}

TEST(a_frame_after_a_cut_tunnel_wins_after_join_timeout_or_with_the_next)
{
    struct bytes outer =
        sample_built("umb", FROM_MASTER, "10 0170 01f0 3610 00" UMB_POLL UMB_POLL UMB_POLL);
    struct listener listener;
    start(&listener, "umb", FROM_MASTER);
    listener_feed(&listener, (struct frame){outer.data, 11});
    listener_wait(&listener, USB_US);
    send_hex(&listener, UMB_POLL, LISTENER_JOIN_US - 1);
    CU_ASSERT_EQUAL(listener.frames, 0);
    listener_wait(&listener, 1);
    CU_ASSERT(heard(&listener, 1, UMB_POLL));

    listener_feed(&listener, (struct frame){outer.data, 11});
    listener_wait(&listener, USB_US);
    send_hex(&listener, UMB_POLL, 510000);
    send_hex(&listener, UMB_POLL, LISTENER_IDLE_US);
    CU_ASSERT(listener.frames == 3 && listener.all_faults == 2);
    listener_close(&listener);
}

TEST(a_damaged_or_cut_tunnel_does_not_let_its_frame_out)
{
    struct bytes outer = tunnel();
    outer.data[outer.size - 2] ^= 1;
    struct listener listener;
    start(&listener, "umb", FROM_MASTER);
    listener_feed(&listener, FRAME_OF(outer));
    listener_wait(&listener, LISTENER_JOIN_US);
    listener_feed(&listener, (struct frame){outer.data, outer.size - 4});
    listener_wait(&listener, LISTENER_JOIN_US);
    CU_ASSERT(listener.frames == 0 && listener.all_faults == 2);
    CU_ASSERT(listener.faults[FAULT_CHECKSUM] == 1 && listener.faults[FAULT_INCOMPLETE] == 1);
    listener_close(&listener);
}

TEST(a_frame_among_the_data_of_another_wins_only_as_a_burst_of_its_own)
{
    struct bytes outer = sample_built("mdu", FROM_MASTER, "33 20 11" MDU_POLL "22");
    for (size_t first = 1; first < outer.size; first++) {
        for (size_t second = first + 1; second < outer.size; second++) {
            struct listener listener;
            start(&listener, "mdu", FROM_MASTER);
            feed_in_three(&listener, outer, first, second, CONVERTER_US);
            bool alone = first == 8 && second == 17;
            CHECK(bytes_equal(alone ? bytes_from_hex(MDU_POLL) : outer, FRAME_OF(listener.heard)),
                  "%zu, %zu", first, second);
            listener_close(&listener);
        }
    }
}

TEST(frames_behind_a_cut_one_come_out_in_order)
{
    struct listener listener;
    start(&listener, "md30", FROM_MASTER);
    send_hex(&listener, "ab 00 01 41 00 0008", USB_US);
    send_hex(&listener, "ab000110010000d688 ab00011102000032a7 ab0001", LISTENER_IDLE_US);
    CU_ASSERT(heard(&listener, 2, "ab000110010000d688 ab00011102000032a7"));
    CU_ASSERT(listener.all_faults == 1 && listener.faults[FAULT_INTERRUPTED] == 1);
    send_hex(&listener, "12100000ed11", 0);
    CU_ASSERT_EQUAL(listener.frames, 3);
    listener_close(&listener);
}

TEST(e5_is_no_acknowledgment_inside_a_damaged_frame_or_noise)
{
    struct listener listener;
    start(&listener, "iec101", FROM_SLAVE);
    send_hex(&listener, "68 04 04 68 08 01", USB_US);
    send_hex(&listener, "e5", USB_US);
    send_hex(&listener, "e5 00 16", USB_US);
    send_hex(&listener, "68 04 05 68 08 01", USB_US);
    send_hex(&listener, "e5 e5 d3 16", LISTENER_JOIN_US);
    send_hex(&listener, "31 32 e5 33", LISTENER_JOIN_US);
    CU_ASSERT(listener.frames == 0 && listener.all_faults == 3);
    send_hex(&listener, "68 04 04 68 08", USB_US);
    send_hex(&listener, "e5", LULL_US);
    CU_ASSERT(heard(&listener, 1, "e5"));
    listener_close(&listener);
}

TEST(no_part_of_a_damaged_line_of_text_passes)
{
    struct listener listener;
    start(&listener, "irs21-ascii", FROM_SLAVE);
    send_hex(&listener, "'05' 80 '2 x'", USB_US);
    send_hex(&listener, "'xx 0498' 0d0a", USB_US);
    send_hex(&listener, "'150' 0d0a", 0);
    CU_ASSERT(heard(&listener, 1, "'150' 0d0a") && listener.all_faults == 1);
    listener_close(&listener);

    start(&listener, "irs21-ascii", FROM_MASTER);
    send_hex(&listener, "'&T' 0d0a '&A' 0d0a", LISTENER_JOIN_US);
    CU_ASSERT(heard(&listener, 2, "'&T' 0d '&A' 0d") && listener.all_faults == 0);
    listener_close(&listener);
}

TEST(an_opus200_value_that_equals_the_sum_so_far_does_not_end_the_answer)
{
    const char *three = "'?N' 0100 0200 9000 2001", *four = "'?N' 0100 0200 9000 2001 4101";
    struct listener listener;
    start(&listener, "opus200", FROM_SLAVE);
    send_hex(&listener, four, 0);
    CU_ASSERT(heard(&listener, 1, four));
    send_hex(&listener, three, LISTENER_IDLE_US);
    CU_ASSERT(listener.frames == 2 && listener.last_size == 10);
    send_hex(&listener, "'?N' 0100 0200 9000 20", CONVERTER_US);
    send_hex(&listener, "01", LISTENER_IDLE_US);
    CU_ASSERT(listener.frames == 3 && listener.last_size == 10 && listener.all_faults == 0);
    send_hex(&listener, "'?N' 0100 0200 9000 55", LULL_US);
    CU_ASSERT(listener.frames == 4 && listener.last_size == 8);
    listener_close(&listener);
}

TEST(a_modbus_crc_that_ends_in_00_survives)
{
    const uint8_t functions[] = {0x06, 0x64};
    for (size_t i = 0; i < sizeof functions; i++) {
        struct frame_context context = sample_context(FROM_MASTER);
        struct bytes message = {{0x01, functions[i], 0, 1, 0, 0}, 6}, frame = {.size = 8};
        do {
            if (++message.data[5] == 0)
                message.data[4]++;
            protocol_named("modbus")->rebuild(FRAME_OF(message), frame.data, frame.size, &context);
        } while (frame.data[7] != 0);
        struct listener listener;
        start(&listener, "modbus", FROM_MASTER);
        send_hex(&listener, "00", 0);
        listener_feed(&listener, FRAME_OF(frame));
        listener_wait(&listener, LISTENER_IDLE_US);
        CU_ASSERT(bytes_equal(frame, FRAME_OF(listener.heard)));
        listener_close(&listener);
    }
}

TEST(uni_frames_end_by_silence_and_a_long_one_is_dropped_whole)
{
    struct listener listener;
    listener_open(&listener, protocol_named("uni"), (struct frame_context){.max_frame = 4},
                  LISTENER_JOIN_US);
    send_hex(&listener, "0001", LISTENER_IDLE_US - 1);
    send_hex(&listener, "02ff", LISTENER_IDLE_US);
    CU_ASSERT(heard(&listener, 1, "000102ff"));
    send_hex(&listener, "0102030405", 0);
    send_hex(&listener, "06", LISTENER_IDLE_US);
    send_hex(&listener, "07", LISTENER_IDLE_US);
    CU_ASSERT(heard(&listener, 2, "000102ff 07"));
    CU_ASSERT(listener.all_faults == 1 && listener.faults[FAULT_TOO_LONG] == 1);
    listener_close(&listener);
}

TEST(async_passes_every_byte_at_once)
{
    struct bytes all = {.size = 1000};
    for (size_t i = 0; i < all.size; i++)
        all.data[i] = (uint8_t)i;
    struct listener listener;
    listener_open(&listener, protocol_named("async"), (struct frame_context){.max_frame = 64}, 0);
    listener_feed(&listener, FRAME_OF(all));
    CU_ASSERT(bytes_equal(all, FRAME_OF(listener.heard)) && listener.last_size <= 64);
    CU_ASSERT_EQUAL(framer_deadline(listener.framer), FRAMER_NEVER);
    listener_close(&listener);
}

TEST(without_joining_a_quick_master_loses_nothing_but_a_burst_is_one_frame)
{
    struct listener listener;
    listener_open(&listener, protocol_named("mdu"), sample_context(FROM_MASTER), 0);
    send_hex(&listener, MDU_POLL, 100);
    send_hex(&listener, MDU_POLL "ff", 100);
    CU_ASSERT(listener.frames == 2 && listener.all_faults == 0);
    send_hex(&listener, MDU_POLL MDU_POLL, USB_US);
    CU_ASSERT(listener.frames == 3 && listener.faults[FAULT_TOO_LONG] == 1);
    listener_close(&listener);
}

TEST(endless_noise_is_reported_while_it_lasts)
{
    struct listener listener;
    start(&listener, "umb", FROM_SLAVE);
    for (int i = 0; i < 10000; i++)
        send_hex(&listener, "55", 500);
    CU_ASSERT_EQUAL(listener.faults[FAULT_NOISE], 2);
    listener_close(&listener);
}
