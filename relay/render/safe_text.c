#include "relay/render/safe_text.h"

#include "protocols/core/latin1.h"
#include "relay/render/text.h"

/* Besides C0, DEL and C1: the marks that reorder text or end a line, and so can disguise it. */
static bool is_control(uint32_t character)
{
    static const struct {
        uint32_t first, last;
    } controls[] = {{0, 0x1F},        {0x7F, 0x9F},     {0x61C, 0x61C},
                    {0x200E, 0x200F}, {0x2028, 0x202E}, {0x2066, 0x206F}};
    for (size_t i = 0; i < sizeof controls / sizeof *controls; i++)
        if (character >= controls[i].first && character <= controls[i].last)
            return true;
    return false;
}

static void add_escaped(struct text *text, uint8_t byte)
{
    text_format(text, "\\x%02X", byte);
}

void text_add_latin1(struct text *text, const uint8_t *bytes, size_t size)
{
    char shown[LATIN1_SHOWN_SIZE];
    for (size_t i = 0; i < size; i++)
        text_add(text, latin1_show(bytes[i], shown));
}

/* The length of the well-formed, printable character at the start of the bytes, or 0. */
static size_t printable_length(const uint8_t *bytes, size_t size)
{
    static const uint32_t lowest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    if (bytes[0] < 0x80)
        return !is_control(bytes[0]);
    size_t length = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > size)
        return 0;
    uint32_t character = bytes[0] & 0x7FU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        character = character << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = character >= 0xD800 && character <= 0xDFFF;
    bool valid = character >= lowest[length] && character <= 0x10FFFF && !surrogate;
    return valid && !is_control(character) ? length : 0;
}

size_t safe_text_from_utf8(const char *text, size_t size, char *out, size_t capacity)
{
    struct text safe = text_in(out, capacity);
    for (size_t at = 0; at < size;) {
        size_t length = printable_length((const uint8_t *)text + at, size - at);
        if (length)
            text_add_bytes(&safe, text + at, length);
        else
            add_escaped(&safe, (uint8_t)text[at]);
        at += length ? length : 1;
    }
    return safe.length;
}
