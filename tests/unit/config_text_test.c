#include "relay/config/file_text.h"
#include "tests/support/configuration.h"
#include "tests/support/test.h"

#include <string.h>

#define BYTES(literal) literal, sizeof(literal) - 1

TEST(every_encoding_gives_the_same_text)
{
    static const struct {
        const char *bytes;
        size_t size;
        const char *plain;
    } cases[] = {
        {BYTES("a\r\nb\rc\n"), "a\nb\nc\n"},
        {BYTES("\xEF\xBB\xBF\xC3\x9F"), " ß"},
        {BYTES("\xDF \x80 \x8A"), "ß € Š"},
        {BYTES("\xC3\x9F \xDF"), "ß ß"},
        {BYTES("\xFF\xFE\xDF\0\r\0\n\0\x3D\xD8\xA7\xDE"), " ß\n🚧"},
        {BYTES("\xFE\xFF\0\xDF\0\r\0\n\xD8\x3D\xDE\xA7"), " ß\n🚧"},
        {BYTES("a\0b\0"), "ab"},
        {BYTES("\0a\0b"), "ab"},
        {BYTES("a\0\x3D\xD8z\0!"), "a\uFFFDz\uFFFD"},
        {BYTES("\x93z\x94\xA0\t\x1A"), "\"z\"   "},
        {BYTES("ab\0\x1B"), "ab\uFFFD\uFFFD"},
        {BYTES("\xC0\xAF"), "À¯"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct file_text text = file_text_decode(cases[i].bytes, cases[i].size);
        REQUIRE(text.bytes);
        CHECK(!strcmp(text.bytes, cases[i].plain), "case %zu gave \"%s\"", i, text.bytes);
        file_text_free(&text);
    }
}

TEST(inserted_lines_look_like_the_rest_of_the_file)
{
    static const struct {
        const char *before;
        size_t before_size;
        const char *after;
        size_t after_size;
    } cases[] = {
        {BYTES(""), BYTES("ß\n")},
        {BYTES("a"), BYTES("a\nß\n")},
        {BYTES("a\r\nz"), BYTES("a\r\nß\r\nz")},
        {BYTES("a\n\xE4\n"), BYTES("a\n\xDF\n\xE4\n")},
        {BYTES("\xFF\xFEz\0\r\0\n\0z\0"), BYTES("\xFF\xFEz\0\r\0\n\0\xDF\0\r\0\n\0z\0")},
        {BYTES("\xFE\xFF\0z"), BYTES("\xFE\xFF\0z\0\n\0\xDF\0\n")},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char before[32];
        memcpy(before, cases[i].before, cases[i].before_size);
        struct file_text text =
            file_text_splice((struct file_text){before, cases[i].before_size}, 1, 0, "ß\n");
        CHECK(text.size == cases[i].after_size && !memcmp(text.bytes, cases[i].after, text.size),
              "case %zu", i);
        file_text_free(&text);
    }
}

TEST(case_indentation_quotes_and_comments_change_nothing)
{
    struct config *config = configuration_load("  # a comment\n"
                                               "\t[ NODE ] ; another\n"
                                               "    Name\t=\t'High Street'   # and a third\n"
                                               "        ID=0x10 ;\t\n"
                                               "state = a#1\n"
                                               "[Port \"Bus\"]\n"
                                               "device = \"my port #2\" ; quoted\n"
                                               "PROTOCOL: UMB  \n"
                                               "Wired-To = Slave");
    CU_ASSERT(!strcmp(config->name, "High Street") && config->id == 16);
    CU_ASSERT_STRING_EQUAL(config->state_path, "/nowhere/a#1");
    CU_ASSERT_STRING_EQUAL(config->ports->name, "Bus");
    CU_ASSERT_STRING_EQUAL(config->ports->device.path, "/nowhere/my port #2");
    CU_ASSERT(config->ports->protocol == protocol_named("umb"));
    CU_ASSERT(config->ports->wired_to == WIRED_TO_SLAVE);
    config_free(config);
}
