/* The renderers, and the describers that only pass bytes on. */
#include "protocols/core/fields.h"
#include "protocols/core/latin1.h"
#include "relay/render/render.h"
#include "relay/render/safe_text.h"
#include "relay/render/value.h"
#include "tests/support/described.h"
#include "tests/support/description_rules.h"
#include "tests/support/random.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

static void expect_real(double real, bool single_precision, const char *expected)
{
    char decimal[VALUE_SIZE];
    struct text text = text_in(decimal, sizeof decimal);
    value_real(&text, real, single_precision);
    CHECK(!strcmp(decimal, expected), "%s, not %s", decimal, expected);
}

TEST(reals_are_their_shortest_decimals)
{
    expect_real(0.82F, true, "0.82");
    expect_real((float)0.82, false, "0.8199999928474426"); /* 0.82F may keep more precision */
    expect_real(-12.75, true, "-12.75");
    expect_real(0, true, "0");
    expect_real(1200, true, "1200");
    expect_real(0.00125F, true, "0.00125");
    expect_real(1e-7F, true, "1e-07");
    expect_real(FLT_MAX, true, "3.4028235e+38");
    expect_real(-DBL_MAX, false, "-1.7976931348623157e+308");
}

TEST(every_float_reads_back_from_json_unchanged)
{
    static struct description description;
    struct random random = {1};
    for (int round = 0; round < 3000; round++) {
        uint8_t bytes[4];
        random_fill(&random, bytes, sizeof bytes);
        struct reader reader = reader_of(bytes, sizeof bytes);
        float real = read_f32le(&reader);
        description_clear(&description);
        describe_field(&description, (struct field){.key = "x", .kind = FIELD_FLOAT, .real = real});
        char *json = description_as_json(&description);
        const char *value = json + strlen("{\"x\":");
        CHECK(isfinite(real) ? strtof(value, NULL) == real : *value == 'n', "%a: %s", real, json);
        free(json);
    }
}

TEST(control_codes_in_latin1_become_visible)
{
    char safe[SAFE_TEXT_SIZE(7)];
    latin1_to_text((const uint8_t[]){'a', 0, 0x1B, 0x7F, 0x9B, 0xB0, 0xFF}, 7, safe, sizeof safe);
    CU_ASSERT_STRING_EQUAL(safe, "a\\x00\\x1B\\x7F\\x9B°ÿ");
}

TEST(utf8_passes_unless_it_is_malformed_or_a_control_code)
{
    const char text[] = "°€😀\xC2\x9B\xC0\x80\xED\xA0\x80\n\xE2\x82";
    char safe[SAFE_TEXT_SIZE(sizeof text)];
    safe_text_from_utf8(text, strlen(text), safe, sizeof safe);
    CU_ASSERT_STRING_EQUAL(safe, "°€😀\\xC2\\x9B\\xC0\\x80\\xED\\xA0\\x80\\x0A\\xE2\\x82");
}

TEST(marks_that_reorder_text_become_visible)
{
    const char text[] = {'a', '\xE2', '\x80', '\xAE', 'b', '\xE2', '\x81', '\xA6', '\0'};
    char safe[SAFE_TEXT_SIZE(sizeof text)];
    safe_text_from_utf8(text, strlen(text), safe, sizeof safe);
    CU_ASSERT_STRING_EQUAL(safe, "a\\xE2\\x80\\xAEb\\xE2\\x81\\xA6");
}

TEST(safe_text_is_cut_between_characters)
{
    char safe[5];
    CU_ASSERT_EQUAL(latin1_to_text((const uint8_t[]){'a', 0xB0, 0xB0, 'b'}, 4, safe, 5), 3);
    CU_ASSERT_STRING_EQUAL(safe, "a°");
}

TEST(mdu_shows_its_type_and_data)
{
    conversation_start("mdu");
    REQUEST("33 31", "33h message: type=31h");
    REPLY("33 B1 000447BA", "33h message: type=B1h, data=00 04 47 BA");
    JSON_HOLDS("{'protocol':'mdu','valid':true,'direction':'reply','address':51,"
               "'message':'message','type':177,'data':'000447BA',"
               "'hex':'E3010005331CB1000447BA988F'}");
}

TEST(raw_bytes_are_shown_as_text_when_they_look_like_it)
{
    conversation_start("uni")->address_offset = 1;
    REQUEST("02 07 FF", "7 data: size=3, data=02 07 FF");
    conversation_start("async");
    REPLY("'OK' 0D0A", "data: size=4, text=\"OK\\x0D\\x0A\"");
}

TEST(a_summary_fits_any_buffer_and_says_when_it_is_cut)
{
    conversation_start("mdu");
    const struct description *description = REPLY("33 B1 00*2000", NULL);
    char line[REPORT_LINE_SIZE];
    for (size_t capacity = 1; capacity < 100; capacity++) {
        report_line(description, line, capacity);
        CHECK(strlen(line) < capacity, "%zu", capacity);
        CHECK(capacity < 4 || !strcmp(line + strlen(line) - 3, "..."), "%s", line);
    }
    report_line(description, line, sizeof line);
    CU_ASSERT_PTR_NOT_NULL(strstr(line, "00 00 (2000 in all)"));
}

TEST(the_full_text_has_a_line_for_each_field)
{
    conversation_start("modbus");
    char *text = description_as_text(REPLY("01 03 22 00*33 07", NULL));
    CU_ASSERT_STRING_EQUAL(text, "modbus reply from 1: read holding registers\n"
                                 "  function                3\n"
                                 "  registers               0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0\n"
                                 "                          7\n");
    free(text);
}

TEST(too_many_fields_are_reported_rather_than_overrun)
{
    static struct description description;
    description_clear(&description);
    for (int i = 0; i < DESCRIPTION_MAX_FIELDS + 5; i++)
        describe_number(&description, "n", i)->unit = "m";
    CU_ASSERT_EQUAL(description.count, DESCRIPTION_MAX_FIELDS);
    CU_ASSERT_PTR_NOT_NULL(description.flaw);
}
