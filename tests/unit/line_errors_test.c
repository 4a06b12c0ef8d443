#include "relay/io/line_errors.h"
#include "tests/support/test.h"

/* Appends the good characters, and a '?' for each damaged one. */
static void unmark(struct line_errors *errors, const char *bytes, size_t size,
                   struct wire_writer *out)
{
    struct wire_reader input = {.at = (const uint8_t *)bytes, .left = size};
    while (line_errors_unmark(errors, &input, out))
        wire_put(out, '?', 1);
}

TEST(marks_are_taken_out_wherever_a_read_cuts_them)
{
    static const char marked[] = "a\xFF\xFF\0\xFF\0xy\xFF\0\xFF\xFF\0\0z";
    for (size_t cut = 0; cut < sizeof marked; cut++) {
        struct line_errors errors = {0};
        uint8_t bytes[sizeof marked];
        struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes};
        unmark(&errors, marked, cut, &out);
        unmark(&errors, marked + cut, sizeof marked - 1 - cut, &out);
        CHECK(out.size == 8 && !memcmp(bytes, "a\xFF\0?y??z", 8), "cut at %zu", cut);
    }
}

static bool is_garbled_after(struct line_errors *errors, const char *bytes, size_t size)
{
    for (int i = 0; i < 20; i++)
        unmark(errors, bytes, size, &(struct wire_writer){0});
    return errors->is_garbled;
}

TEST(a_glitch_at_each_turn_is_not_a_wrong_baud_rate)
{
    struct line_errors errors = {0};
    CU_ASSERT_FALSE(is_garbled_after(&errors, "\xFF\0\0a reply", 10));
    CU_ASSERT_TRUE(is_garbled_after(&errors, "\xFF\0xab", 5));
    CU_ASSERT_FALSE(is_garbled_after(&errors, "a reply", 7));
}
