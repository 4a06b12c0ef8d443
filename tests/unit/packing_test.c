/* The registry, and frames on their way over the link. */
#include "protocols/core/checksum.h"
#include "tests/support/random.h"
#include "tests/support/samples.h"
#include "tests/support/test.h"

#include <string.h>

TEST(names_and_families_never_change)
{
    const struct {
        const char *name;
        uint8_t family;
    } released[] = {{"mdu", 1},         {"UMB", 2},         {"md30", 3},    {"flatscan", 4},
                    {"irs21", 5},       {"irs21-ascii", 6}, {"opus200", 7}, {"modbus", 8},
                    {"Modbus-TCP", 8},  {"dnp3", 9},        {"iec101", 10}, {"uni", 11},
                    {"async", 12},      {"ntcip", 13},      {"snmp", 13},   {"tls", 14},
                    {"modbus-ascii", 8}};
    size_t count = sizeof released / sizeof *released;
    for (size_t i = 0; i < count; i++) {
        const struct protocol *protocol = protocol_named(released[i].name);
        REQUIRE(protocol && protocol == protocol_at(i));
        CU_ASSERT_EQUAL(protocol->family, released[i].family);
        CU_ASSERT_EQUAL(protocol_of_family(protocol->family)->family, protocol->family);
    }
    CU_ASSERT(!protocol_at(count) && !protocol_named("mdu2") && !protocol_of_family(0));
}

TEST(every_protocol_has_samples)
{
    for (size_t i = 0; protocol_at(i); i++) {
        struct sample sample;
        size_t index = 0;
        while (sample_at(index, &sample) && sample.protocol != protocol_at(i))
            index++;
        CHECK(sample_at(index, &sample), "%s", protocol_at(i)->name);
    }
}

static bool crosses(const struct protocol *protocol, struct frame_context context,
                    struct bytes frame, bool *stripped)
{
    struct bytes body, scratch, out;
    context.transaction = protocol->inspect(FRAME_OF(frame), &context).transaction;
    struct packed_frame packed =
        protocol_pack(protocol, FRAME_OF(frame), &context, body.data, scratch.data);
    *stripped = packed.stripped;
    out.size = protocol_unpack(protocol, packed, &context, out.data, frame.size);
    return bytes_equal(frame, FRAME_OF(out)) &&
           !protocol_unpack(protocol, packed, &context, out.data, frame.size - 1);
}

TEST(every_sample_is_stripped_and_comes_out_the_same)
{
    struct sample sample;
    for (size_t i = 0; sample_at(i, &sample); i++) {
        bool stripped;
        CHECK(crosses(sample.protocol, sample.context, sample.bytes, &stripped), "%s", sample.hex);
        CHECK(stripped == (sample.protocol->strip != NULL), "%s", sample.hex);
    }
}

TEST(stripped_forms_never_change)
{
    const char *const forms[][3] = {
        {"mdu", "33 31", "e3010001331831d4c1"},
        {"umb", "10 0170 01f0 2310 6400", "0110017001f00402231064000361d904"},
        {"md30", "00 01 20 0e 0000", "ab0001200e02000000979e"},
        {"flatscan", "5bc3 00", "bea01234021000020000005bc30089b1"},
        {"irs21", "00 01", "02000101510803"},
        {"irs21-ascii", "'&T'", "'&T' 0d"},
        {"opus200", "'?N' 70110100", "3f4e701101000f01"},
        {"modbus", "07 03 00000002", "070300000002c46d"},
        {"dnp3", "c0 0100 0004", "056405c001000004e921"},
        {"iec101", "10 49 01", "1049014a16"},
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        struct bytes built = sample_built(forms[i][0], FROM_MASTER, forms[i][1]);
        CHECK(bytes_equal(bytes_from_hex(forms[i][2]), FRAME_OF(built)), "%s", forms[i][0]);
    }
}

TEST(frames_of_every_length_come_out_the_same)
{
    const char *const heads[][2] = {
        {"mdu", "33 31"},        {"umb", "10 0170 01f0 2310"}, {"umb", "20 0000 0000 2420"},
        {"md30", "00 01 20 0e"}, {"flatscan", "5bc3"},         {"irs21", "01 05"},
        {"modbus", "07 64"},     {"modbus-tcp", "07 64"},      {"dnp3", "c4 0100 0004"},
        {"iec101", "68 53 01"}};
    const size_t longest[] = {2048, 267, 2048, 2048, 1624, 261, 256, 260, 292, 261};
    struct frame_context context = sample_context(FROM_MASTER);
    struct random random = {1};
    for (size_t i = 0; i < sizeof heads / sizeof *heads; i++) {
        const struct protocol *protocol = protocol_named(heads[i][0]);
        struct bytes body = bytes_from_hex(heads[i][1]), frame = {0};
        for (size_t size;
             (size = protocol->rebuild(FRAME_OF(body), frame.data, BYTES_CAPACITY, &context));) {
            bool stripped;
            frame.size = size;
            CHECK(crosses(protocol, context, frame, &stripped) && stripped, "%s, %zu",
                  protocol->name, size);
            random_fill(&random, body.data + body.size++, 1);
        }
        CHECK(frame.size == longest[i], "%s: %zu", protocol->name, frame.size);
    }
}

TEST(a_frame_that_would_not_rebuild_exactly_travels_whole)
{
    struct bytes frame = sample_built("flatscan", FROM_MASTER, "5ac3");
    frame.data[9] = 1; /* reserved */
    uint16_t crc = crc16_flatscan(frame.data, frame.size - 2);
    frame.data[frame.size - 2] = (uint8_t)crc;
    frame.data[frame.size - 1] = (uint8_t)(crc >> 8);
    bool stripped;
    CU_ASSERT(crosses(protocol_named("flatscan"), sample_context(FROM_MASTER), frame, &stripped));
    CU_ASSERT(!stripped);
}

static size_t unpacked_size(const char *protocol, const char *hex, bool stripped, size_t max_frame)
{
    struct bytes body = bytes_from_hex(hex), out;
    struct frame_context context = {.origin = FROM_MASTER, .max_frame = max_frame};
    return protocol_unpack(protocol_named(protocol),
                           (struct packed_frame){FRAME_OF(body), stripped}, &context, out.data,
                           sizeof out.data);
}

TEST(a_peer_cannot_have_anything_written_but_one_valid_frame)
{
    CU_ASSERT_EQUAL(unpacked_size("mdu", "e3010001331831d4c1", false, 64), 9);
    CU_ASSERT_EQUAL(unpacked_size("mdu", "e3010001331831d4c1 00", false, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("mdu", "e3010001331831d4c2", false, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("mdu", "00 31", true, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("mdu", "33 31 00", true, 9), 0);
    CU_ASSERT_EQUAL(unpacked_size("irs21-ascii", "'&T' 0d '$S002'", true, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("iec101", "10 49 0102", true, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("uni", "01", true, 64), 0);
    CU_ASSERT_EQUAL(unpacked_size("async", "", false, 64), 0);
}

TEST(every_fault_has_a_name_and_words_of_its_own)
{
    char texts[FAULT_COUNT][96];
    for (enum frame_fault fault = 0; fault < FAULT_COUNT; fault++) {
        protocol_explain(protocol_named("umb"), &(struct frame_problem){fault, 1, 2}, texts[fault],
                         96);
        for (enum frame_fault other = 0; other < fault; other++) {
            CU_ASSERT_STRING_NOT_EQUAL(frame_fault_name(fault), frame_fault_name(other));
            CU_ASSERT_STRING_NOT_EQUAL(texts[fault], texts[other]);
        }
    }
    CU_ASSERT_STRING_EQUAL(texts[FAULT_CHECKSUM], "wrong checksum 0001h, expected 0002h");
}
