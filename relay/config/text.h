/* Text files as editors save them: UTF-8, UTF-16 in either order or code page 1252, with or
 * without a byte-order mark, and with any kind of line ending. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Bytes on the heap, with a NUL after them. NULL `bytes`: none. */
struct text {
    char *bytes;
    size_t size;
};

/* Plain UTF-8 with "\n" endings, in which no-break spaces and typographic quotes have become
 * ordinary ones, and control characters U+FFFD. None when memory runs out. */
struct text text_decode(const void *bytes, size_t size);
/* Whether decoding has to guess: nothing tells code page 1252 from another code page. */
bool text_needs_code_page(const void *bytes, size_t size);

/* A copy of `file` with `lines` (plain UTF-8) after line number `after`, or at its end if it is
 * shorter. They take the file's encoding and line ending; all other bytes stay as they are. */
struct text text_insert(struct text file, unsigned after, const char *lines);

void text_free(struct text *text); /* wipes it, since it may hold keys */
