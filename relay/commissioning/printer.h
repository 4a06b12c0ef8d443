/* Prints `poll`'s readings. */
#pragma once

#include "relay/equipment/poller.h"

#include <stdio.h>

enum printer_format {
    PRINT_PAGES, /* a value to a line */
    PRINT_LINES, /* a reading to a line */
    PRINT_TIMED_LINES,
    PRINT_JSON,
    PRINT_CSV,
};

/* Start from `{.format = ..., .out = ...}`. */
struct printer {
    enum printer_format format;
    FILE *out;
    char *csv_header; /* the latest */
};

/* Flushes. False, with errno, when memory ran out or the output failed. */
bool printer_print(struct printer *printer, const struct reading *reading, int64_t unix_ms);
void printer_clear(struct printer *printer);

/* The local time of day, as 14:03:27.512. Returns `text`. */
enum { PRINTER_CLOCK_SIZE = 16 };
const char *printer_clock(int64_t unix_ms, char text[PRINTER_CLOCK_SIZE]);
int64_t printer_unix_ms(void);
