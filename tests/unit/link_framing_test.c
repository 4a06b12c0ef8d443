#include "link/medium/length_prefix.h"
#include "tests/support/random.h"
#include "tests/support/test.h"

static const struct link_medium_settings modems[] = {
    {.framing = LINK_KISS},
    {.framing = LINK_KISS, .callsign = "N0CALL-7"},
    {.framing = LINK_STREAM},
};

static uint8_t line[2 * FRAMING_MAX_SIZE];

static size_t wrap(const struct link_medium_settings *modem, size_t at, const void *packet,
                   size_t size)
{
    struct wire_writer out = {.bytes = line, .capacity = sizeof line, .size = at};
    framing_wrap(modem, packet, size, &out);
    return out.size;
}

/* Feeds the line in pieces, and counts the packets that equal this one. */
static int count_packets(enum link_framing framing, size_t line_size, size_t piece,
                         const uint8_t *expected, size_t size)
{
    static struct unframer unframer;
    int count = 0;
    for (size_t at = 0; at < line_size; at += piece) {
        struct wire_reader input = {.at = line + at,
                                    .left = line_size - at < piece ? line_size - at : piece};
        struct wire_reader packet;
        for (enum unframed result; (result = framing_unwrap(&unframer, framing, &input, &packet));)
            count += result == UNFRAMED_PACKET && packet.left == size &&
                     !memcmp(packet.at, expected, size);
    }
    return count;
}

TEST(the_bytes_on_the_line_are_those_that_modems_expect)
{
    static const uint8_t packet[] = {0xC0, 0x00, 0xDB};
    CU_ASSERT(wrap(&modems[0], 0, packet, 3) == 8 &&
              !memcmp(line, "\xC0\0\xDB\xDC\0\xDB\xDD\xC0", 8));
    CU_ASSERT(wrap(&modems[2], 0, packet, 3) == 6 && !memcmp(line, "\0\2\xC0\2\xDB\0", 6));
    CU_ASSERT_EQUAL(wrap(&modems[1], 0, "", 0), 19);
    CU_ASSERT(
        !memcmp(line + 2, "\x8C\xA4\xAE\x92\xA4\x8A\xE0\x9C\x60\x86\x82\x98\x98\x6F\x03\xF0", 16));
}

TEST(packets_of_every_size_survive_noise_before_them_and_any_split)
{
    struct random random = {1};
    uint8_t packet[800];
    for (size_t size = 1; size <= sizeof packet; size++) {
        for (size_t i = 0; i < sizeof modems / sizeof *modems; i++) {
            size_t noise = size % 5 ? random_below(&random, 9) : LINK_MAX_MTU + 9;
            random_fill(&random, packet, size);
            for (size_t at = 0; size % 2 && at < size; at++)
                packet[at] |= 1;
            memset(line, (uint8_t)random_next(&random), noise);
            size_t end = wrap(&modems[i], noise, packet, size);
            if (modems[i].framing == LINK_STREAM)
                CU_ASSERT(end - noise <= framing_air_size(&modems[i], size));
            end = wrap(&modems[i], end, packet, size);
            CHECK(count_packets(modems[i].framing, end, 1 + size % 17, packet, size) == 2,
                  "modem %zu, size %zu", i, size);
        }
    }
}

TEST(the_longest_packet_never_exceeds_the_mtu)
{
    for (size_t mtu = LINK_MIN_MTU; mtu <= LINK_MAX_MTU; mtu++)
        for (size_t i = 0; i < sizeof modems / sizeof *modems; i++)
            CU_ASSERT(framing_air_size(&modems[i], framing_capacity(&modems[i], mtu)) <= mtu);
}

TEST(length_prefixes_survive_any_split_and_refuse_a_browser)
{
    static struct length_prefix state;
    struct wire_writer out = {.bytes = line, .capacity = sizeof line};
    length_prefix_wrap((const uint8_t *)"one", 3, &out);
    length_prefix_wrap((const uint8_t *)"another", 7, &out);
    struct wire_reader packet;
    for (size_t cut = 0; cut <= out.size; cut++) {
        struct wire_reader pieces[] = {{line, cut, false}, {line + cut, out.size - cut, false}};
        size_t sizes = 0;
        for (size_t i = 0; i < 2; i++)
            while (length_prefix_unwrap(&state, &pieces[i], &packet) == UNFRAMED_PACKET)
                sizes = 10 * sizes + packet.left;
        CHECK(sizes == 37 && !memcmp(state.bytes, "\7\0another", 9), "cut at %zu", cut);
    }
    struct wire_reader request = {.at = (const uint8_t *)"GET /", .left = 5};
    CU_ASSERT_EQUAL(length_prefix_unwrap(&state, &request, &packet), UNFRAMED_DAMAGE);
}

TEST(a_duration_code_rounds_up_by_at_most_an_eighth)
{
    for (uint64_t us = 8000; us < UINT64_C(1) << 40; us += us / 7) {
        uint64_t coded_us = wire_code_to_us(wire_us_to_code(us));
        CU_ASSERT(coded_us >= us && coded_us <= us + us / 8);
    }
    CU_ASSERT_EQUAL(wire_us_to_code(0), 0);
}
