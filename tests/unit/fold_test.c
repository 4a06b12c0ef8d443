#include "relay/telemetry/fold.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SECOND_US UINT64_C(1000000)

struct reader {
    unsigned lines;
    unsigned long messages; /* that the lines stand for */
    char last[FOLD_TEXT_SIZE + 64];
};

static void read_line(void *user, const char *source, const char *text)
{
    (void)source;
    struct reader *reader = user;
    const char *count = strstr(text, "(repeated ");
    reader->lines++;
    reader->messages += count ? strtoul(count + strlen("(repeated "), NULL, 10) : 1;
    snprintf(reader->last, sizeof reader->last, "%s", text);
}

static struct fold_rules rules_for(struct reader *reader)
{
    return (struct fold_rules){3, 60 * SECOND_US, 600 * SECOND_US, reader, read_line};
}

TEST(a_burst_is_shown_and_the_rest_is_counted_a_second_later)
{
    struct reader reader = {0};
    struct fold fold = {.rules = rules_for(&reader)};
    for (unsigned i = 0; i < 10000; i++)
        fold_add(&fold, "bus", "bad checksum", true, SECOND_US);
    CU_ASSERT_EQUAL(reader.lines, 3);
    CU_ASSERT_EQUAL(fold_run(&fold, SECOND_US), 2 * SECOND_US);
    CU_ASSERT_EQUAL(fold_run(&fold, 2 * SECOND_US), FOLD_NEVER);
    CU_ASSERT_STRING_EQUAL(reader.last, "bad checksum (repeated 9997 times)");
}

TEST(a_day_of_one_error_a_second_takes_a_line_in_ten_minutes)
{
    struct reader reader = {0};
    struct fold fold = {.rules = rules_for(&reader)};
    char text[40];
    for (unsigned second = 1; second <= 86400; second++) {
        snprintf(text, sizeof text, "checksum %Xh is wrong", second);
        fold_add(&fold, "bus", text, true, second * SECOND_US);
        fold_run(&fold, second * SECOND_US);
    }
    fold_run(&fold, FOLD_NEVER);
    CU_ASSERT_EQUAL(reader.messages, 86400);
    CHECK(reader.lines >= 144 && reader.lines <= 154, "%u lines", reader.lines);
}

TEST(other_sources_and_exact_texts_are_not_folded_together)
{
    struct reader reader = {0};
    struct fold fold = {.rules = rules_for(&reader)};
    char name[16];
    for (unsigned i = 0; i < 10; i++) {
        snprintf(name, sizeof name, "sign-%u", i);
        fold_add(&fold, name, "is down", true, SECOND_US);
        fold_add(&fold, "centre", name, false, SECOND_US);
    }
    CU_ASSERT_EQUAL(reader.lines, 20);
}

TEST(a_message_that_stayed_away_is_shown_again_at_once)
{
    struct reader reader = {0};
    struct fold fold = {.rules = rules_for(&reader)};
    for (unsigned i = 0; i < 5; i++)
        fold_add(&fold, "bus", "unplugged", false, SECOND_US);
    fold_add(&fold, "bus", "unplugged", false, 61 * SECOND_US);
    CU_ASSERT_EQUAL(reader.messages, 6);
    CU_ASSERT_STRING_EQUAL(reader.last, "unplugged");
}

TEST(no_count_is_lost_when_there_are_more_kinds_than_places)
{
    struct reader reader = {0};
    struct fold fold = {.rules = rules_for(&reader)};
    char name[16];
    for (unsigned i = 0; i < 30 * FOLD_KINDS; i++) {
        snprintf(name, sizeof name, "sign-%u", i / 10);
        fold_add(&fold, name, "is down", false, i);
    }
    fold_run(&fold, FOLD_NEVER);
    CU_ASSERT_EQUAL(reader.messages, 30 * FOLD_KINDS);
}
