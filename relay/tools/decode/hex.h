/* Reads bytes written in hex, as manuals, terminals and programs spell them:
 * E301, e3 01, 0xe3, E3h, \xe3, $E3, [E3], e3:01. A comment starts with # or //. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct hex_result {
    size_t size;
    size_t column;    /* of the mistake, in characters from 1; 0 if there is none */
    char mistake[96]; /* safe to print */
};

/* `bytes` must have room for `length` of them. */
struct hex_result hex_parse_line(const char *line, size_t length, uint8_t *bytes);
/* Takes a line that is a whole Modbus ASCII frame, as in ":010300000001FB", for its characters and
 * a CR LF. Its size is 0 for any other line. `bytes` must have room for two more than `length`. */
struct hex_result hex_take_literally(const char *line, size_t length, uint8_t *bytes);
