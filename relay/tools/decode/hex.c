#include "relay/tools/decode/hex.h"

#include "relay/render/safe_text.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

struct hex_parser {
    const char *line, *at, *end;
    uint8_t *bytes;
    struct hex_result result;
};

static bool comes(const struct hex_parser *parser, const char *text)
{
    size_t length = strlen(text);
    return (size_t)(parser->end - parser->at) >= length && !memcmp(parser->at, text, length);
}

static bool skip_any(struct hex_parser *parser, const char *const *texts)
{
    for (; *texts; texts++) {
        if (comes(parser, *texts)) {
            parser->at += strlen(*texts);
            return true;
        }
    }
    return false;
}

static const char *const prefixes[] = {"0x", "0X", "\\x", "$", NULL};
static const char *const suffixes[] = {"h", "H", NULL};

static bool skip_separator(struct hex_parser *parser)
{
    /* Copying from a document or saving from Notepad adds these. */
    static const char *const invisible[] = {"\u00A0", "\uFEFF", NULL};
    if (parser->at == parser->end)
        return false;
    if (!*parser->at || !strchr(" \t\r\n\f\v,;:-|[]{}()<>\"'", *parser->at))
        return skip_any(parser, invisible);
    parser->at++;
    return true;
}

static bool continues_character(char byte)
{
    return (byte & 0xC0) == 0x80;
}

static void fail(struct hex_parser *parser, const char *from, const char *to, const char *mistake)
{
    char shown[24];
    size_t size = (size_t)(to - from);
    bool cut = safe_text_from_utf8(from, size, shown, sizeof shown) < size;
    snprintf(parser->result.mistake, sizeof parser->result.mistake, "\"%s%s\" %s", shown,
             cut ? "..." : "", mistake);
    parser->result.column = 1;
    for (const char *byte = parser->line; byte < from; byte++)
        parser->result.column += !continues_character(*byte);
}

static void fail_at_character(struct hex_parser *parser)
{
    const char *end = parser->at + 1;
    while (end < parser->end && end < parser->at + 4 && continues_character(*end))
        end++;
    fail(parser, parser->at, end, "is not a hex digit");
}

static bool at_digit(const struct hex_parser *parser)
{
    return parser->at < parser->end && isxdigit((unsigned char)*parser->at);
}

static bool at_next_number(struct hex_parser parser)
{
    return parser.at == parser.end || comes(&parser, "#") || comes(&parser, "//") ||
           skip_any(&parser, prefixes) || skip_separator(&parser);
}

static unsigned digit_value(char digit)
{
    return (unsigned)(digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10);
}

/* With an odd count, the first digit is a byte by itself. */
static void store(struct hex_parser *parser, const char *digits, size_t count)
{
    unsigned value = 0;
    for (size_t left = count; left--; digits++) {
        value = value << 4 | digit_value(*digits);
        if (left % 2 == 0)
            parser->bytes[parser->result.size++] = (uint8_t)value;
    }
}

static void parse_number(struct hex_parser *parser)
{
    const char *start = parser->at;
    bool prefixed = skip_any(parser, prefixes);
    const char *digits = parser->at;
    while (at_digit(parser) && !(prefixed && (comes(parser, "0x") || comes(parser, "0X"))))
        parser->at++;
    size_t count = (size_t)(parser->at - digits);
    bool suffixed = count && skip_any(parser, suffixes);
    if (suffixed && count == 3 && *digits == '0') /* 0E3h, as assemblers want it */
        digits++, count--;

    if (!suffixed && !at_next_number(*parser))
        fail_at_character(parser);
    else if (count == 0)
        fail(parser, start, parser->at, "has no digits");
    else if (count % 2 && !(count == 1 && (prefixed || suffixed)))
        fail(parser, start, parser->at, "has an odd number of digits; a byte takes two");
    else
        store(parser, digits, count);
}

struct hex_result hex_parse_line(const char *line, size_t length, uint8_t *bytes)
{
    struct hex_parser parser = {.line = line, .at = line, .end = line + length, .bytes = bytes};
    while (parser.at < parser.end && !parser.result.column) {
        if (comes(&parser, "#") || comes(&parser, "//"))
            break;
        if (!skip_separator(&parser))
            parse_number(&parser);
    }
    return parser.result;
}

struct hex_result hex_take_literally(const char *line, size_t length, uint8_t *bytes)
{
    struct hex_parser parser = {.line = line, .at = line, .end = line + length};
    while (skip_separator(&parser))
        continue;
    const char *digits = parser.at;
    while (at_digit(&parser))
        parser.at++;
    size_t count = (size_t)(parser.at - digits);
    while (skip_separator(&parser))
        continue;
    if (!count || digits == line || digits[-1] != ':' || parser.at != parser.end)
        return (struct hex_result){0};
    memcpy(bytes, digits - 1, 1 + count);
    bytes[1 + count] = '\r';
    bytes[2 + count] = '\n';
    return (struct hex_result){.size = 3 + count};
}
