/* Prints `poll`'s readings. */
#pragma once

#include "protocols/equipment/poller.h"

#include <stdio.h>

enum printer_format {
    PRINT_PAGES, /* a value to a line */
    PRINT_LINES, /* a reading to a line */
    PRINT_TIMED_LINES,
    PRINT_JSON,
    PRINT_CSV,
};

/* Start from `{.format = ..., .out = ...}`. */
struct poll_printer {
    enum printer_format format;
    FILE *out;
    char *csv_header; /* the latest */
};

/* Flushes. False, with errno, when memory ran out or the output failed. */
bool printer_print(struct poll_printer *printer, const struct poll_reading *reading,
                   uint64_t wall_us);
void printer_clear(struct poll_printer *printer);
