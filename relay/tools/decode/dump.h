/* Hex dumps, as xxd, hexdump -C and Wireshark print them: each line has an offset before its bytes,
 * and the same bytes as text after them. */
#pragma once

#include <stddef.h>

/* Zero before the first line. */
struct dump {
    size_t offset_digits; /* 0: the last line was no part of a dump */
};

/* Turns the offset and the text into spaces, so that the bytes keep their columns. A dump starts
 * at offset 0; other lines stay as they are. */
void dump_blank_margins(struct dump *dump, char *line, size_t length);
