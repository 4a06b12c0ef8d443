#include "relay/tools/check/doubts.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const uint32_t usual_rates[] = {
    50,     75,     110,     134,     150,     200,     300,     600,     1200,    1800,
    2400,   4800,   7200,    9600,    14400,   19200,   28800,   31250,   38400,   56000,
    57600,  76800,  115200,  128000,  187500,  230400,  250000,  256000,  460800,  500000,
    576000, 921600, 1000000, 1152000, 1500000, 2000000, 2500000, 3000000, 3500000, 4000000};

/* Whether one digit left out, added or changed turns one into the other. */
static bool is_one_slip_apart(uint32_t one, uint32_t other)
{
    for (; one && one % 10 == other % 10; other /= 10)
        one /= 10;
    return one / 10 == other / 10 || one / 10 == other || one == other / 10;
}

/* Most equipment runs at 1200 times a power of two, or at 57600 or 115200. */
static bool is_common(uint32_t rate)
{
    uint32_t multiple = rate / 1200;
    return rate % 1200 == 0 && (!(multiple & (multiple - 1)) || rate == 57600 || rate == 115200);
}

/* The rate itself if it is usual; else a common one that is a slip away, or the nearest. */
static uint32_t meant_rate(uint32_t rate)
{
    uint32_t slip = 0, nearest = 0;
    for (size_t i = 0; i < sizeof usual_rates / sizeof *usual_rates; i++) {
        uint32_t usual = usual_rates[i];
        if (is_common(usual) && is_one_slip_apart(rate, usual) &&
            (!slip || usual == 10 * (uint64_t)rate))
            slip = usual;
        if (llabs((long long)usual - rate) < llabs((long long)nearest - rate))
            nearest = usual;
    }
    return slip && nearest != rate ? slip : nearest;
}

/* COM3, \\.\COM3 or /dev/com3. */
static bool is_windows_name(const char *text)
{
    const char *name = text + strlen(text);
    while (name > text && !strchr("/\\", name[-1]))
        name--;
    bool is_bare =
        name == text || text[0] == '\\' || (name == text + 5 && !strncmp(text, "/dev/", 5));
    return is_bare && !strncasecmp(name, "COM", 3) && name[3] &&
           !name[3 + strspn(name + 3, "0123456789")];
}

static void doubt_device(const struct device_config *device, const char *path, const char *kind,
                         const char *name, FILE *out)
{
    if (device->kind == DEVICE_SERIAL && is_windows_name(device->text))
        fprintf(out,
                "%s: warning: [%s %s] names \"%s\", as Windows would; on Linux a serial port is "
                "/dev/ttyS0 or /dev/ttyUSB0, or best a name in /dev/serial/by-id\n",
                path, kind, name, device->text);
    uint32_t rate = device->serial.baud;
    if (rate && meant_rate(rate) != rate)
        fprintf(out, "%s: warning: [%s %s] has an unusual rate, %u baud; did you mean %u?\n", path,
                kind, name, rate, meant_rate(rate));
}

void doubts_print(const struct config *config, const char *path, FILE *out)
{
    for (size_t i = 0; i < config->link_count; i++)
        if (link_is_radio(&config->links[i]))
            doubt_device(&config->links[i].radio, path, "link", config->links[i].name, out);
    for (size_t i = 0; i < config->port_count; i++)
        doubt_device(&config->ports[i].device, path, "port", config->ports[i].name, out);
}
