#include "relay/telemetry/quantity.h"

#include <math.h>
#include <stdio.h>

const char *quantity_seconds(double seconds, char text[QUANTITY_SIZE])
{
    static const struct {
        double size;
        const char *name;
    } units[] = {{86400, "d"}, {3600, "h"}, {60, "min"}, {1, "s"}};
    for (size_t i = 0; i + 1 < sizeof units / sizeof *units; i++)
        if (seconds >= units[i].size) {
            snprintf(text, QUANTITY_SIZE, "%.0f %s %.0f %s", floor(seconds / units[i].size),
                     units[i].name, floor(fmod(seconds, units[i].size) / units[i + 1].size),
                     units[i + 1].name);
            return text;
        }
    snprintf(text, QUANTITY_SIZE, "%.1f s", seconds);
    return text;
}

const char *quantity_bytes(double bytes, char text[QUANTITY_SIZE])
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    size_t unit = 0;
    for (; fabs(bytes) >= 1024 && unit + 1 < sizeof units / sizeof *units; unit++)
        bytes /= 1024;
    snprintf(text, QUANTITY_SIZE, "%.*f %s", unit > 0, bytes, units[unit]);
    return text;
}
