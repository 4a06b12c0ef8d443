/* The framer's work, counted as the bytes that it has a module examine. */
#include "tests/support/listener.h"
#include "tests/support/random.h"
#include "tests/support/test.h"

enum {
    FLOOD = 150000,
    MOST_PIECES = 4000,
    HEADER_COST = 16,
    MOST_PER_BYTE = 400,
    MOST_PER_SILENCE = 4000
};

static const struct protocol *counted;
static uint64_t examined;
static uint8_t line[FLOOD];

/* A checksum, right or wrong, reads the whole candidate; any other verdict only a header. */
static struct scan counting_scan(struct frame bytes, bool ended,
                                 const struct frame_context *context)
{
    struct scan scan = counted->scan(bytes, ended, context);
    bool read_all = scan.verdict == SCAN_FRAME || scan.problem.fault == FAULT_CHECKSUM;
    examined += HEADER_COST + (read_all ? scan.size : 0);
    return scan;
}

static struct frame flood_of(const char *hex, size_t size)
{
    struct bytes pattern = bytes_from_hex(hex);
    for (size_t i = 0; i < size; i++)
        line[i] = pattern.data[i % pattern.size];
    return (struct frame){line, size};
}

static void check_flood(const char *name, const char *hex, const char *good, size_t piece)
{
    counted = protocol_named(name);
    struct protocol protocol = *counted;
    protocol.scan = counting_scan;
    examined = 0;

    struct listener listener;
    struct frame_context context = {.origin = FROM_MASTER, .max_frame = PROTOCOL_MAX_FRAME};
    listener_open(&listener, &protocol, context, LISTENER_JOIN_US);
    size_t size = piece * MOST_PIECES < FLOOD ? piece * MOST_PIECES : FLOOD;
    listener_feed_pieces(&listener, flood_of(hex, size), piece, 3000);
    listener_wait(&listener, 3000);
    struct bytes frame = sample_built(name, FROM_MASTER, good);
    listener_feed(&listener, FRAME_OF(frame));
    listener_wait(&listener, LISTENER_IDLE_US);
    CHECK(bytes_equal(frame, FRAME_OF(listener.heard)), "%s after %s in pieces of %zu", name, hex,
          piece);
    CHECK(examined <= MOST_PER_BYTE * size + MOST_PER_SILENCE * (size / piece + 2),
          "%s, %s in pieces of %zu: %u for each byte", name, hex, piece,
          (unsigned)(examined / size));
    listener_close(&listener);
}

TEST(false_starts_cost_bounded_work_and_the_next_frame_passes)
{
    const char *const floods[][3] = {
        {"mdu", "e301ffff3315", "33 31"},
        {"mdu", "e30101203338", "33 31"},
        {"umb", "0120 0170 01f0 f8ff 02 03 0000 04", "10 0170 01f0 2610"},
        {"md30", "ab", "00 01 10 01"},
        {"md30", "abff", "00 01 10 01"},
        {"md30", "ab0001200e2001", "00 01 10 01"},
        {"flatscan", "bea0123402580602", "5ac3"},
        {"irs21", "0203fc", "01 03"},
        {"irs21-ascii", "'&'", "'&T'"},
        {"opus200", "'?N'", "'?N' 01000000"},
        {"modbus", "14f0", "07 03 0000 0001"},
        {"modbus", "64", "07 03 0000 0001"},
        {"dnp3", "0564", "c0 0100 0004"},
        {"iec101", "68", "10 49 01"},
    };
    const size_t pieces[] = {1, 30, FLOOD};
    for (size_t i = 0; i < sizeof floods / sizeof *floods; i++)
        for (size_t j = 0; j < sizeof pieces / sizeof *pieces; j++)
            check_flood(floods[i][0], floods[i][1], floods[i][2], pieces[j]);
}

static struct frame longest_md30(uint8_t *out, const struct frame_context *context)
{
    struct random random = {1};
    random_fill(&random, line, 4 + UINT16_MAX);
    struct frame stripped = {line, 4 + UINT16_MAX};
    return (struct frame){
        out, protocol_named("md30")->rebuild(stripped, out, PROTOCOL_MAX_FRAME, context)};
}

TEST(the_longest_frames_pass_after_a_flood_and_back_to_back)
{
    static uint8_t bytes[PROTOCOL_MAX_FRAME];
    struct frame_context context = {.origin = FROM_SLAVE, .max_frame = PROTOCOL_MAX_FRAME};
    struct frame frame = longest_md30(bytes, &context);
    struct listener listener;
    listener_open(&listener, protocol_named("md30"), context, LISTENER_JOIN_US);
    listener_feed(&listener, flood_of("abff", FLOOD));
    listener_wait(&listener, 3000);
    for (int i = 0; i < 10; i++)
        listener_feed_pieces(&listener, frame, 62, i % 2 ? 16000 : 0);
    CHECK(listener.frames == 10 && listener.last_size == PROTOCOL_MAX_FRAME, "%u", listener.frames);
    listener_close(&listener);
}

TEST(a_frame_above_max_frame_is_counted_once)
{
    static uint8_t bytes[PROTOCOL_MAX_FRAME];
    struct frame_context context = sample_context(FROM_SLAVE);
    struct listener listener;
    listener_open(&listener, protocol_named("md30"), context, LISTENER_JOIN_US);
    listener_feed_pieces(&listener, longest_md30(bytes, &context), 62, 16000);
    listener_wait(&listener, LISTENER_JOIN_US);
    CHECK(listener.all_faults == 1 && listener.faults[FAULT_TOO_LONG] == 1, "%s", listener.said);
    listener_close(&listener);
}
