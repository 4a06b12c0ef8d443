#include "relay/tools/decode/labels.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

struct label_cursor {
    char *at, *end;
};

static bool skip_one(struct label_cursor *cursor, const char *characters)
{
    bool found = cursor->at < cursor->end && *cursor->at && strchr(characters, *cursor->at);
    cursor->at += found;
    return found;
}

static size_t skip_all(struct label_cursor *cursor, const char *characters)
{
    size_t count = 0;
    while (skip_one(cursor, characters))
        count++;
    return count;
}

/* Takes all of the pattern or nothing. In it, 9 stands for a digit, # for one or more, / for what
 * parts a date, and ~ for a word. Letters match in either case. */
static bool skip_pattern(struct label_cursor *cursor, const char *pattern)
{
    static const char digits[] = "0123456789";
    struct label_cursor ahead = *cursor;
    for (; *pattern; pattern++) {
        char cases[] = {*pattern, (char)toupper((unsigned char)*pattern), '\0'};
        char *start = ahead.at;
        if (*pattern == '~')
            while (ahead.at < ahead.end && !isspace((unsigned char)*ahead.at))
                ahead.at++;
        else if (*pattern == '#')
            skip_all(&ahead, digits);
        else
            skip_one(&ahead, *pattern == '9' ? digits : *pattern == '/' ? "-./" : cases);
        if (ahead.at == start)
            return false;
    }
    *cursor = ahead;
    return true;
}

static bool skip_any(struct label_cursor *cursor, const char *const *patterns)
{
    while (*patterns && !skip_pattern(cursor, *patterns))
        patterns++;
    return *patterns != NULL;
}

/* As "Dec 24" or "24 Dec 2026". */
static bool skip_date_in_words(struct label_cursor *cursor)
{
    static const char *const months[] = {"jan", "feb", "mar", "apr", "may", "jun", "jul",
                                         "aug", "sep", "oct", "nov", "dec", NULL};
    skip_all(cursor, "0123456789");
    skip_one(cursor, " -");
    return skip_any(cursor, months) && skip_all(cursor, " -") && skip_pattern(cursor, "#");
}

static bool skip_date(struct label_cursor *cursor)
{
    static const char *const dates[] = {"9999/#/#", "#/#/9999", "#/#/99", NULL};
    struct label_cursor ahead = *cursor;
    bool found = skip_any(&ahead, dates) || skip_date_in_words(&ahead);
    if (!found || !skip_all(&ahead, " \tT,;"))
        return false;
    *cursor = ahead;
    return true;
}

static bool holds_more(struct label_cursor cursor)
{
    skip_all(&cursor, " \t\r\n");
    return cursor.at < cursor.end && *cursor.at != '#';
}

/* 12:34:56 could also be three bytes, and is if more of the kind follow, or nothing at all. */
static bool skip_clock(struct label_cursor *cursor)
{
    static const char *const clocks[] = {"99:99:99", "9:99:99", NULL};
    static const char *const fractions[] = {".#", ",999999", ",999", ":999", NULL};
    static const char *const zones[] = {"z",   "+99:99", "-99:99", "+9999", "-9999",
                                        " am", " pm",    " utc",   NULL};
    struct label_cursor ahead = *cursor;
    bool is_dated = skip_date(&ahead);
    if (!skip_any(&ahead, clocks))
        return false;
    bool is_sure = skip_any(&ahead, fractions) || is_dated;
    skip_any(&ahead, zones);
    struct label_cursor more = ahead;
    bool has_colon = skip_one(&more, ":");
    if (more.at < more.end && isxdigit((unsigned char)*more.at) && !(has_colon && is_sure))
        return false;
    if (!is_sure && !holds_more(more))
        return false;
    *cursor = ahead;
    return true;
}

static bool skip_timestamp(struct label_cursor *cursor)
{
    struct label_cursor ahead = *cursor;
    skip_all(&ahead, " \t[(<>\"+");
    if (!skip_clock(&ahead) && !skip_pattern(&ahead, "#.99#")) /* or seconds since some start */
        return false;
    *cursor = ahead;
    return true;
}

static bool skip_direction(struct label_cursor *cursor)
{
    static const char *const words[] = {"txd",      "rxd",     "tx",   "rx",       "send",  "sent",
                                        "received", "receive", "recv", "read",     "write", "in",
                                        "out",      "request", "req",  "response", "resp",  "reply",
                                        "master",   "slave",   NULL};
    struct label_cursor ahead = *cursor;
    skip_all(&ahead, " \t[]()<>\",;:|-");
    if (!skip_any(&ahead, words) || (ahead.at < ahead.end && isalnum((unsigned char)*ahead.at)))
        return false;
    *cursor = ahead;
    return true;
}

/* After the time, a monitor's line has "PORT -> PEER  master  ...", or "PORT ! ...". */
static enum line_label skip_monitor_line(struct label_cursor *cursor)
{
    struct label_cursor ahead = *cursor;
    enum line_label label = LABEL_NONE;
    if (!skip_all(&ahead, " ") || !skip_pattern(&ahead, "~") || !skip_all(&ahead, " "))
        return label;
    if (skip_pattern(&ahead, "-> ~  ") || skip_pattern(&ahead, "<- ~  "))
        label = skip_pattern(&ahead, "master ")  ? LABEL_REQUEST
                : skip_pattern(&ahead, "slave ") ? LABEL_REPLY
                                                 : LABEL_NONE;
    if (label != LABEL_NONE || skip_pattern(&ahead, "! "))
        cursor->at = cursor->end;
    return label;
}

static void blank_colours(struct label_cursor line)
{
    while ((line.at = memchr(line.at, '\033', (size_t)(line.end - line.at)))) {
        char *start = line.at++;
        if (skip_one(&line, "[") && skip_all(&line, "0123456789;") && skip_one(&line, "m"))
            memset(start, ' ', (size_t)(line.at - start));
    }
}

enum line_label labels_blank(char *line, size_t length)
{
    struct label_cursor cursor = {line, line + length};
    blank_colours(cursor);
    skip_pattern(&cursor, "\xEF\xBB\xBF"); /* a byte-order mark */
    enum line_label label = skip_timestamp(&cursor) ? skip_monitor_line(&cursor) : LABEL_NONE;
    skip_direction(&cursor);
    memset(line, ' ', (size_t)(cursor.at - line));
    return label;
}
