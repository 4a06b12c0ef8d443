#include "protocols/core/latin1.h"

#include <stdio.h>
#include <string.h>

const char *latin1_show(uint8_t byte, char shown[LATIN1_SHOWN_SIZE])
{
    if (byte < ' ' || (byte >= 0x7F && byte < 0xA0))
        snprintf(shown, LATIN1_SHOWN_SIZE, "\\x%02X", byte);
    else if (byte < 0x80)
        snprintf(shown, LATIN1_SHOWN_SIZE, "%c", byte);
    else
        snprintf(shown, LATIN1_SHOWN_SIZE, "%c%c", 0xC0 | byte >> 6, 0x80 | (byte & 0x3F));
    return shown;
}

size_t latin1_to_text(const uint8_t *bytes, size_t size, char *out, size_t capacity)
{
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        char shown[LATIN1_SHOWN_SIZE];
        size_t added = strlen(latin1_show(bytes[i], shown));
        if (length + added >= capacity)
            break;
        memcpy(out + length, shown, added);
        length += added;
    }
    if (capacity)
        out[length] = '\0';
    return length;
}
