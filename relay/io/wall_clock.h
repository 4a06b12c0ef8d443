/* The date and time, for people. It may jump, so nothing is timed by it: see loop_now_us. */
#pragma once

#include <stdint.h>

enum { WALL_CLOCK_TEXT_SIZE = 32 };

uint64_t wall_clock_us(void); /* since 1970 */

/* Both return `text`. The local time of day, as 14:03:27.512. */
const char *wall_clock_local(uint64_t wall_us, char text[WALL_CLOCK_TEXT_SIZE]);
/* ISO 8601, as 2026-01-31T13:03:27.512Z: always with milliseconds, so that the texts sort. */
const char *wall_clock_utc(uint64_t wall_us, char text[WALL_CLOCK_TEXT_SIZE]);
