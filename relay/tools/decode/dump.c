#include "relay/tools/decode/dump.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

enum { FEWEST_OFFSET_DIGITS = 4, MOST_OFFSET_DIGITS = 8 };

static size_t count_while(const char *at, const char *end, int (*holds)(int))
{
    const char *start = at;
    while (at < end && holds((unsigned char)*at))
        at++;
    return (size_t)(at - start);
}

static int is_zero(int character)
{
    return character == '0';
}

/* The number of spaces that ends the bytes, or 0 if what follows the offset is not a dump's.
 * Without xxd's colon, two spaces may also part the halves of a line. */
static size_t closing_gap(const char *after_offset, const char *end)
{
    if (end - after_offset > 2 && memcmp(after_offset, ": ", 2) == 0)
        return 2;
    size_t gap = count_while(after_offset, end, isblank);
    return gap >= 2 && count_while(after_offset + gap, end, isxdigit) == 2 ? 3 : 0;
}

static void blank_text(char *at, const char *end, size_t gap)
{
    at += count_while(at, end, isblank);
    while (at < end && *at != '|' && count_while(at, end, isblank) < gap)
        at++;
    memset(at, ' ', (size_t)(end - at));
}

void dump_blank_margins(struct dump *dump, char *line, size_t length)
{
    const char *end = line + length;
    size_t digits = count_while(line, end, isxdigit);
    bool starts = digits >= FEWEST_OFFSET_DIGITS && digits <= MOST_OFFSET_DIGITS &&
                  count_while(line, end, is_zero) == digits;
    bool continues = digits && digits == dump->offset_digits;
    size_t gap = starts || continues ? closing_gap(line + digits, end) : 0;
    /* hexdump ends with a line that has only the size. */
    bool is_last = continues && digits + count_while(line + digits, end, isspace) == length;
    dump->offset_digits = gap ? digits : 0;
    if (gap || is_last)
        memset(line, ' ', digits + (gap != 0));
    if (gap)
        blank_text(line, end, gap);
}
