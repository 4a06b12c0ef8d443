/* Points in time as people type them. Times are seconds since 1970. Each parser returns NULL on
 * success, or a constant phrase that says what was expected. */
#pragma once

#include <stdint.h>

/* A duration back from now, `today`, `yesterday`, the latest such time of day, or an ISO 8601 date
 * with or without a time. Local time, unless the text gives its offset. */
const char *parse_moment(const char *text, int64_t now_s, int64_t *moment_s);
/* YYYY-MM, in UTC; with NULL, the month of `now_s`. */
const char *parse_month(const char *text, int64_t now_s, int64_t *start_s, int64_t *end_s);
