/* Text files as editors save them: UTF-8, UTF-16 in either order or code page 1252, with or
 * without a byte-order mark, and with any kind of line ending. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Bytes on the heap, with a NUL after them. NULL `bytes`: none. */
struct file_text {
    char *bytes;
    size_t size;
};

/* Plain UTF-8 with "\n" endings, in which no-break spaces and typographic quotes have become
 * ordinary ones, and control characters U+FFFD. None when memory runs out. */
struct file_text file_text_decode(const void *bytes, size_t size);
/* The same, but tabs and quotes stay as they are, since they divide a spreadsheet's cells. */
struct file_text file_text_decode_table(const void *bytes, size_t size);
/* Whether decoding has to guess: nothing tells code page 1252 from another code page. */
bool file_text_needs_code_page(const void *bytes, size_t size);

/* A copy of `file` with `lines` (plain UTF-8) in the place of the `removed` lines that follow line
 * number `after`, or at its end if it is shorter. They take the file's encoding and line ending;
 * all other bytes stay as they are. */
struct file_text file_text_splice(struct file_text file, unsigned after, unsigned removed,
                                  const char *lines);

/* What becomes of one line. */
struct line_fate {
    bool is_dropped;
    struct file_text added; /* whole lines that follow it, as for file_text_splice; or none */
};

/* The same for many lines in one pass. `fates` has an item for each, from the first on. */
struct file_text file_text_rewrite(struct file_text file, const struct line_fate *fates,
                                   size_t count);

struct file_text file_text_copy(struct file_text text); /* none when memory runs out */
void file_text_swap(struct file_text *one, struct file_text *other);
void file_text_free(struct file_text *text); /* wipes it, since it may hold keys */
