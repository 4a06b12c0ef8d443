#include "relay/io/wall_clock.h"

#include "link/base/units.h"

#include <stdio.h>
#include <time.h>

uint64_t wall_clock_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return SECONDS((uint64_t)now.tv_sec) + (uint64_t)now.tv_nsec / 1000;
}

static unsigned milliseconds_of(uint64_t wall_us)
{
    return (unsigned)(wall_us / 1000 % 1000);
}

const char *wall_clock_local(uint64_t wall_us, char text[WALL_CLOCK_TEXT_SIZE])
{
    struct tm parts = {0};
    localtime_r(&(time_t){(time_t)(wall_us / SECONDS(1))}, &parts);
    size_t size = strftime(text, WALL_CLOCK_TEXT_SIZE, "%H:%M:%S", &parts);
    snprintf(text + size, WALL_CLOCK_TEXT_SIZE - size, ".%03u", milliseconds_of(wall_us));
    return text;
}

const char *wall_clock_utc(uint64_t wall_us, char text[WALL_CLOCK_TEXT_SIZE])
{
    struct tm parts = {0};
    gmtime_r(&(time_t){(time_t)(wall_us / SECONDS(1))}, &parts);
    size_t size = strftime(text, WALL_CLOCK_TEXT_SIZE, "%Y-%m-%dT%H:%M:%S", &parts);
    snprintf(text + size, WALL_CLOCK_TEXT_SIZE - size, ".%03uZ", milliseconds_of(wall_us));
    return text;
}
