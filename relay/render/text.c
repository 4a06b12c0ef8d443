#include "relay/render/text.h"

#include <stdarg.h>
#include <string.h>

struct text text_in(char *buffer, size_t capacity)
{
    if (capacity)
        buffer[0] = '\0';
    return (struct text){.buffer = buffer, .capacity = capacity};
}

struct text text_on(FILE *stream)
{
    return (struct text){.stream = stream};
}

void text_add_bytes(struct text *text, const char *piece, size_t size)
{
    if (text->stream) {
        fwrite(piece, 1, size, text->stream);
    } else if (text->full || size >= text->capacity - text->length) {
        text->full = true;
    } else {
        memcpy(text->buffer + text->length, piece, size);
        text->length += size;
        text->buffer[text->length] = '\0';
    }
}

void text_add(struct text *text, const char *piece)
{
    text_add_bytes(text, piece, strlen(piece));
}

void text_format(struct text *text, const char *format, ...)
{
    char piece[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(piece, sizeof piece, format, arguments);
    va_end(arguments);
    text_add(text, piece);
}
