#include "relay/config/values.h"

#include "relay/config/path.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define NO_MEMORY "less than the memory that is left"

enum { LONGEST_HOST = 253, SLOWEST_BAUD = 50, FASTEST_BAUD = 12000000 };

static const uint64_t LONGEST_DURATION_US = UINT64_C(30) * 24 * 3600 * 1000000;

static const char *skip_blanks(const char *text)
{
    return text + strspn(text, " \t");
}

/* Moves past the digits. False when there are none, or their value exceeds 32 bits. */
static bool take_digits(const char **text, unsigned base, uint32_t *number)
{
    const char *start = *text;
    uint64_t value = 0;
    for (int c; c = (unsigned char)**text, base == 16 ? isxdigit(c) : isdigit(c); ++*text) {
        value = value * base + (unsigned)(isdigit(c) ? c - '0' : tolower(c) - 'a' + 10);
        if (value > UINT32_MAX)
            return false;
    }
    *number = (uint32_t)value;
    return *text > start;
}

const char *parse_number(const char *text, uint32_t *number)
{
    size_t size = strlen(text);
    bool prefixed = !strncasecmp(text, "0x", 2);
    bool suffixed = !prefixed && size > 0 && tolower((unsigned char)text[size - 1]) == 'h';
    const char *end = text + size - suffixed;
    text += prefixed ? 2 : 0;
    if (!take_digits(&text, prefixed || suffixed ? 16 : 10, number) || text != end)
        return "a whole number, such as 51, 0x33 or 33h";
    return NULL;
}

const char *parse_millionths(const char *text, uint64_t *millionths)
{
    uint32_t whole = 0;
    if (!take_digits(&text, 10, &whole))
        return NULL;
    *millionths = (uint64_t)whole * 1000000;
    if (text[0] != '.' || !isdigit((unsigned char)text[1]))
        return skip_blanks(text);
    text++;
    for (uint64_t weight = 100000; isdigit((unsigned char)*text); text++, weight /= 10)
        *millionths += weight * (unsigned)(*text - '0');
    return skip_blanks(text);
}

static uint64_t unit_us(const char *name)
{
    static const struct {
        const char *name;
        uint32_t us;
    } units[] = {
        {"us", 1}, {"ms", 1000}, {"s", 1000000}, {"min", 60000000}, {"h", 3600000000},
    };
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (!strcasecmp(name, units[i].name))
            return units[i].us;
    return 0;
}

const char *parse_duration(const char *text, uint64_t *duration_us)
{
    uint64_t millionths = 0;
    const char *unit_name = parse_millionths(text, &millionths);
    uint64_t unit = unit_name ? unit_us(unit_name) : 0;
    if (!unit && !(unit_name && !*unit_name && millionths == 0))
        return "a duration with its unit, such as 500ms, 2.5s or 10min";
    *duration_us = millionths / 1000000 * unit + (millionths % 1000000 * unit + 999999) / 1000000;
    return *duration_us > LONGEST_DURATION_US ? "a duration of at most 720h" : NULL;
}

const char *parse_serial(const char *text, struct serial_settings *serial)
{
    static const char expected[] =
        "a baud rate, then data bits (5-8), parity (N, E, O, M, S) and stop bits (1-2), "
        "such as 19200 8N1";
    struct serial_settings parsed = {.data_bits = 8, .parity = 'N', .stop_bits = 1};
    if (!take_digits(&text, 10, &parsed.baud))
        return expected;
    text += strspn(text, " \t,/");
    if (*text) {
        if (strlen(text) != 3 || !strchr("5678", text[0]) || !strchr("NEOMSneoms", text[1]) ||
            !strchr("12", text[2]))
            return expected;
        parsed.data_bits = (uint8_t)(text[0] - '0');
        parsed.parity = (char)toupper((unsigned char)text[1]);
        parsed.stop_bits = (uint8_t)(text[2] - '0');
    }
    if (parsed.baud < SLOWEST_BAUD || parsed.baud > FASTEST_BAUD)
        return "a baud rate from 50 to 12000000, such as 19200 8N1";
    *serial = parsed;
    return NULL;
}

int parse_keyword(const char *text, const char *const *keywords)
{
    for (int i = 0; keywords[i]; i++)
        if (!strcasecmp(text, keywords[i]))
            return i;
    return -1;
}

bool means_none(const char *text)
{
    return parse_keyword(text, (const char *const[]){"none", "off", "no", NULL}) >= 0;
}

const char *parse_switch(const char *text, bool *on)
{
    static const char *const words[] = {"no", "yes", "off", "on", "false", "true", "0", "1", NULL};
    int index = parse_keyword(text, words);
    if (index < 0)
        return "yes or no";
    *on = index % 2;
    return NULL;
}

const char *parse_address_format(const char *text, enum address_format *format)
{
    static const char *const names[] = {[ADDRESS_U8] = "u8",
                                        [ADDRESS_U16LE] = "u16le",
                                        [ADDRESS_U16BE] = "u16be",
                                        [ADDRESS_NONE] = "none",
                                        NULL};
    int index = parse_keyword(text, names);
    if (index < 0)
        return "u8, u16le, u16be or none";
    *format = (enum address_format)index;
    return NULL;
}

const char *parse_address_range(const char *text, struct address_range *range)
{
    char first[32] = "";
    size_t size = strcspn(text, "-");
    if (size < sizeof first)
        memcpy(first, text, size);
    if (parse_number(first, &range->first) ||
        parse_number(text[size] ? text + size + 1 : first, &range->last))
        return "addresses such as 51, 0x33, 33h or 1-9,200";
    return range->first > range->last ? "ranges that run upwards, such as 1-9" : NULL;
}

const char *check_name(const char *text)
{
    size_t size = strlen(text);
    if (size == 0 || size >= CONFIG_NAME_SIZE || strpbrk(text, " \t,/;#[]"))
        return "a name of at most 32 bytes, without spaces or any of , / ; # [ ]";
    return NULL;
}

const char *parse_rs485(const char *text, enum rs485_mode *mode)
{
    static const char *const names[] = {[RS485_OFF] = "no",
                                        [RS485_DRIVER] = "driver",
                                        [RS485_RTS] = "rts",
                                        [RS485_RTS_LOW] = "rts-low",
                                        NULL};
    bool on = false;
    int index = parse_keyword(text, names);
    if (index < 0 && parse_switch(text, &on))
        return "no, yes, driver, rts or rts-low";
    *mode = index >= 0 ? (enum rs485_mode)index : on ? RS485_DRIVER : RS485_OFF;
    return NULL;
}

static bool is_ipv6_address(const char *host)
{
    char bare[INET6_ADDRSTRLEN] = "";
    size_t size = strcspn(host, "%"); /* a zone may follow */
    if (size >= sizeof bare || !strcmp(host + size, "%"))
        return false;
    memcpy(bare, host, size);
    struct in6_addr address;
    return inet_pton(AF_INET6, bare, &address) == 1;
}

static bool is_name_or_ipv4_address(const char *host)
{
    struct in_addr address;
    if (!host[strspn(host, "0123456789.")])
        return inet_pton(AF_INET, host, &address) == 1;
    for (const char *c = host; *c; c++)
        if (!isalnum((unsigned char)*c) && !strchr("-_.", *c))
            return false;
    return host[0] != '.' && !strstr(host, "..");
}

const char *check_host(const char *text)
{
    bool is_good = strlen(text) <= LONGEST_HOST && is_name_or_ipv4_address(text);
    return is_good ? NULL : "a host name such as centre.example.org";
}

static const char *parse_address(const char *text, uint32_t lowest_port, struct host_port *address)
{
    static const char expected[] =
        "HOST:PORT, such as 192.0.2.1:8881, [2001:db8::1]:8881 or centre.example.org:8881";
    const char *colon = strrchr(text, ':');
    if (!colon || colon == text || colon - text > LONGEST_HOST)
        return expected;
    bool bracketed = text[0] == '[' && colon[-1] == ']';
    char host[LONGEST_HOST + 1] = "";
    memcpy(host, text + bracketed, (size_t)(colon - text) - (bracketed ? 2 : 0));
    if (bracketed ? !is_ipv6_address(host) : !is_name_or_ipv4_address(host))
        return expected;

    uint32_t port = 0;
    if (parse_number(colon + 1, &port) || port < lowest_port || port > UINT16_MAX)
        return "HOST:PORT with a port from 1 to 65535";
    *address = (struct host_port){.host = strdup(host), .port = (uint16_t)port};
    return address->host ? NULL : NO_MEMORY;
}

const char *parse_host_port(const char *text, struct host_port *address)
{
    return parse_address(text, 1, address);
}

const char *parse_local_address(const char *text, struct host_port *address)
{
    return parse_address(text, 0, address);
}

/* Moves past the prefix. A word and a colon that are no prefix of ours are taken for a mistake. */
static enum device_kind take_device_kind(const char **text)
{
    static const char *const prefixes[] = {
        [DEVICE_PTY] = "pty:",
        [DEVICE_TCP] = "tcp:",
        [DEVICE_TCP_LISTEN] = "tcp-listen:",
        [DEVICE_UDP] = "udp:",
        [DEVICE_UDP_LISTEN] = "udp-listen:",
        [DEVICE_RFC2217_LISTEN] = "rfc2217-listen:",
    };
    for (enum device_kind kind = DEVICE_PTY; kind <= DEVICE_RFC2217_LISTEN; kind++) {
        if (!strncasecmp(*text, prefixes[kind], strlen(prefixes[kind]))) {
            *text += strlen(prefixes[kind]);
            return kind;
        }
    }
    return (*text)[strcspn(*text, "/:")] == ':' ? DEVICE_NONE : DEVICE_SERIAL;
}

const char *parse_device(const char *text, const char *folder, struct device_config *device)
{
    const char *place = text;
    enum device_kind kind = take_device_kind(&place);
    if (kind == DEVICE_NONE || !*place)
        return "a path such as /dev/ttyUSB0, pty:PATH, tcp:HOST:PORT, tcp-listen:HOST:PORT, "
               "udp:HOST:PORT, udp-listen:HOST:PORT or rfc2217-listen:HOST:PORT";

    const char *expected = NULL;
    if (kind != DEVICE_SERIAL && kind != DEVICE_PTY)
        expected = parse_host_port(place, &device->address);
    else if (!(device->path = path_resolve(folder, place)))
        expected = "an absolute path, since the working directory is gone";
    if (!expected && !(device->text = strdup(text)))
        expected = NO_MEMORY;

    if (expected)
        device_config_clear(device);
    else
        device->kind = kind;
    return expected;
}
