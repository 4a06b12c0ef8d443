/* Where the renderers write: a caller's buffer, or a stream. A buffer always ends in NUL, and
 * takes each piece whole or not at all, so no character or number is ever cut in two. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

struct text {
    FILE *stream;
    char *buffer;
    size_t capacity, length;
    bool full; /* a piece did not fit; nothing is added after it */
};

struct text text_in(char *buffer, size_t capacity);
struct text text_on(FILE *stream);

void text_add(struct text *text, const char *piece);
void text_add_bytes(struct text *text, const char *piece, size_t size);
/* For short pieces: at most 127 bytes. */
__attribute__((format(printf, 2, 3))) void text_format(struct text *text, const char *format, ...);
/* As latin1_to_text. */
void text_add_latin1(struct text *text, const uint8_t *bytes, size_t size);
