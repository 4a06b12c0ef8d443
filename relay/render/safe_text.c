#include "relay/render/safe_text.h"

#include "relay/render/text.h"

static bool is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character < 0xA0);
}

static void add_escaped(struct text *text, uint8_t byte)
{
    text_format(text, "\\x%02X", byte);
}

void text_add_latin1(struct text *text, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (is_control(bytes[i]))
            add_escaped(text, bytes[i]);
        else if (bytes[i] < 0x80)
            text_add_bytes(text, (const char *)&bytes[i], 1);
        else
            text_format(text, "%c%c", 0xC0 | bytes[i] >> 6, 0x80 | (bytes[i] & 0x3F));
    }
}

size_t safe_text_from_latin1(const uint8_t *bytes, size_t size, char *out, size_t capacity)
{
    struct text text = text_in(out, capacity);
    text_add_latin1(&text, bytes, size);
    return text.length;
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
