#include "relay/telemetry/log_limit.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SECOND_US UINT64_C(1000000)

struct log_reader {
    unsigned lines;
    unsigned long messages; /* that the lines stand for */
    char last[LOG_LIMIT_TEXT_SIZE + 64];
};

static void read_line(void *user, const char *source, const char *text)
{
    (void)source;
    struct log_reader *reader = user;
    const char *count = strstr(text, "(repeated ");
    reader->lines++;
    reader->messages += count ? strtoul(count + strlen("(repeated "), NULL, 10) : 1;
    snprintf(reader->last, sizeof reader->last, "%s", text);
}

static struct log_limit *limit_for(struct log_reader *reader)
{
    return log_limit_new(
        &(struct log_limit_rules){3, 60 * SECOND_US, 600 * SECOND_US, reader, read_line});
}

static void add(struct log_limit *limit, const char *source, const char *text, bool is_detail,
                uint64_t now_us)
{
    log_limit_add(limit, (struct log_message){source, text, is_detail, 0}, now_us);
}

TEST(a_burst_is_shown_and_the_rest_is_counted_a_second_later)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    for (unsigned i = 0; i < 10000; i++)
        add(limit, "bus", "bad checksum", true, SECOND_US);
    CU_ASSERT_EQUAL(reader.lines, 3);
    CU_ASSERT_EQUAL(log_limit_run(limit, SECOND_US), 2 * SECOND_US);
    CU_ASSERT_EQUAL(log_limit_run(limit, 2 * SECOND_US), LOG_LIMIT_NEVER);
    CU_ASSERT_STRING_EQUAL(reader.last, "bad checksum (repeated 9997 times)");
    log_limit_free(limit);
}

TEST(a_day_of_one_error_a_second_takes_a_line_in_ten_minutes)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    char text[40];
    for (unsigned second = 1; second <= 86400; second++) {
        snprintf(text, sizeof text, "checksum %Xh is wrong", second);
        add(limit, "bus", text, true, second * SECOND_US);
        log_limit_run(limit, second * SECOND_US);
    }
    log_limit_run(limit, LOG_LIMIT_NEVER);
    CU_ASSERT_EQUAL(reader.messages, 86400);
    CHECK(reader.lines >= 144 && reader.lines <= 154, "%u lines", reader.lines);
    log_limit_free(limit);
}

TEST(other_sources_and_exact_texts_are_not_folded_together)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    char name[16];
    for (unsigned i = 0; i < 10; i++) {
        snprintf(name, sizeof name, "sign-%u", i);
        add(limit, name, "is down", true, SECOND_US);
        add(limit, "centre", name, false, SECOND_US);
    }
    CU_ASSERT_EQUAL(reader.lines, 20);
    log_limit_free(limit);
}

TEST(a_message_that_stayed_away_is_shown_again_at_once)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    for (unsigned i = 0; i < 5; i++)
        add(limit, "bus", "unplugged", false, SECOND_US);
    add(limit, "bus", "unplugged", false, 61 * SECOND_US);
    CU_ASSERT_EQUAL(reader.messages, 6);
    CU_ASSERT_STRING_EQUAL(reader.last, "unplugged");
    log_limit_free(limit);
}

TEST(no_count_is_lost_when_there_are_more_kinds_than_places)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    char name[16];
    for (unsigned i = 0; i < 30 * LOG_LIMIT_PATTERNS; i++) {
        snprintf(name, sizeof name, "sign-%u", i / 10);
        add(limit, name, "is down", false, i);
    }
    log_limit_run(limit, LOG_LIMIT_NEVER);
    CU_ASSERT_EQUAL(reader.messages, 30 * LOG_LIMIT_PATTERNS);
    log_limit_free(limit);
}

/* Words without digits or the letters A to F, so that no two are one pattern. */
static const char *word_for(unsigned number, char word[8])
{
    snprintf(word, 8, "%c%c%c", 'g' + number % 20, 'g' + number / 20 % 20, 'g' + number / 400 % 20);
    return word;
}

TEST(a_site_that_varies_its_faults_neither_floods_the_log_nor_hides_another)
{
    struct log_reader reader = {0};
    struct log_limit *limit = limit_for(&reader);
    char word[8];
    for (unsigned tenth = 0; tenth < 36000; tenth++) {
        log_limit_add(limit, (struct log_message){"bus", word_for(tenth, word), true, 7},
                      tenth * SECOND_US / 10);
        log_limit_run(limit, tenth * SECOND_US / 10);
    }
    CHECK(reader.lines <= 60 * LOG_LIMIT_PATTERNS_PER_PEER + 30, "%u lines in an hour",
          reader.lines);
    log_limit_add(limit, (struct log_message){"bus", "another site", true, 8}, 3600 * SECOND_US);
    CU_ASSERT_STRING_EQUAL(reader.last, "another site");
    log_limit_free(limit);
}

TEST(the_last_line_about_a_source_gives_its_present_state)
{
    for (unsigned changes = 1; changes < 40; changes++) {
        struct log_reader reader = {0};
        struct log_limit *limit = limit_for(&reader);
        for (unsigned change = 1; change <= changes; change++) {
            add(limit, "site", change % 2 ? "down" : "up", false, change * SECOND_US);
            log_limit_run(limit, change * SECOND_US);
        }
        log_limit_free(limit);
        CHECK(*reader.last == (changes % 2 ? 'd' : 'u'), "after %u: %s", changes, reader.last);
    }
}
