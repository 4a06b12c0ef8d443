/* The [link NAME] sections. */
#include "relay/config/readers.h"
#include "relay/config/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* The first fits IPv6's smallest MTU, so that no datagram needs IP fragmentation. */
enum { UDP_MTU = 1232, RADIO_MTU = 255 };

static const char *read_udp(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_local_address(value, field);
}

/* Only `pair` has a use for it, and takes it as it is written. */
static const char *check_public_address(struct reading *reading, const char *value, void *field)
{
    (void)reading, (void)field;
    struct host_port address = {0};
    const char *expected = parse_host_port(value, &address);
    free(address.host);
    return expected;
}

static const char *read_radio(struct reading *reading, const char *value, void *field)
{
    const struct link_config *link = reading->settings;
    if (link->udp.host) {
        complain(reading->complaints, reading->line,
                 "[link %s] has both \"udp\" and \"radio\"; give each a [link] of its own",
                 link->name);
        return NULL;
    }
    const char *expected = read_device(reading, value, field);
    if (link->radio.kind == DEVICE_TCP_LISTEN || link->radio.kind == DEVICE_UDP_LISTEN)
        return "one modem: a path such as /dev/ttyUSB0, pty:PATH or tcp:HOST:PORT";
    return expected;
}

static const char *read_framing(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"kiss", "stream", NULL});
    *(enum link_framing *)field = index == 0 ? LINK_KISS : LINK_STREAM;
    return index < 0 ? "kiss for a packet modem or TNC, or stream for a transparent modem" : NULL;
}

static const char *read_key_up(struct reading *reading, const char *value, void *field)
{
    uint64_t key_up_us = 0;
    const char *expected = read_duration(reading, value, &key_up_us);
    *(uint32_t *)field = (uint32_t)key_up_us;
    return expected;
}

static const char *read_duty_cycle(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    uint64_t millionths = 0;
    const char *unit = parse_millionths(value, &millionths);
    uint64_t ppm = millionths / 100;
    if (!unit || strcmp(unit, "%") != 0 || ppm < 100 || ppm > 1000000)
        return "a share from 0.01% to 100%, such as 10%";
    *(uint32_t *)field = (uint32_t)ppm;
    return NULL;
}

static const char *read_callsign(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    size_t letters = 0;
    while (isalnum((unsigned char)value[letters]))
        letters++;
    const char *ssid = value[letters] == '-' ? value + letters + 1 : value[letters] ? "" : "0";
    size_t digits = strspn(ssid, "0123456789");
    if (letters < 1 || letters > 6 || digits < 1 || digits > 2 || ssid[digits] ||
        strtoul(ssid, NULL, 10) > 15)
        return "up to 6 letters and digits, then perhaps -0 to -15, such as N0CALL-1";
    for (char *callsign = field; *value;)
        *callsign++ = (char)toupper((unsigned char)*value++);
    return NULL;
}

static bool is_udp(const void *settings)
{
    const struct link_config *link = settings;
    return link->udp.host != NULL;
}

static bool is_radio(const void *settings)
{
    return !is_udp(settings);
}

static bool is_paced(const void *settings)
{
    const struct link_config *link = settings;
    return is_radio(link) || link->medium.air_rate_bps;
}

static bool is_kiss(const void *settings)
{
    const struct link_config *link = settings;
    return link->medium.framing == LINK_KISS;
}

static const struct condition udp = {is_udp, "with \"udp\"", true};
static const struct condition radio = {is_radio, "to a radio, not to \"udp\"", true};
static const struct condition paced = {is_paced, "to a link that has an \"air-rate\"", true};
static const struct condition kiss = {is_kiss, "with \"framing = kiss\"", true};

#define FIELD(member) .offset = offsetof(struct link_config, member)

static const struct key keys[] = {
    {"udp", read_udp, FIELD(udp)},
    {"public-address", check_public_address, .only = &udp},
    {"radio", read_radio, FIELD(radio)},
    {"serial", read_serial, FIELD(radio.serial), .fallback = "9600 8N1", .only = &radio},
    {"flow", read_flow, FIELD(radio.rts_cts), .fallback = "none", .only = &radio},
    {"framing", read_framing, FIELD(medium.framing), .only = &radio},
    {"callsign", read_callsign, FIELD(medium.callsign), .only = &kiss},
    {"mtu", read_uint32, FIELD(medium.mtu), .least = "50", .most = "9000"},
    {"air-rate", read_uint32, FIELD(medium.air_rate_bps), .least = "10", .most = "1000000000"},
    {"key-up", read_key_up, FIELD(medium.key_up_us), .fallback = "0", .least = "0", .most = "10s",
     .only = &paced},
    {"overhead", read_uint32, FIELD(medium.overhead), .fallback = "0", .least = "0", .most = "1000",
     .only = &paced},
    {"duty-cycle", read_duty_cycle, FIELD(medium.duty_ppm), .fallback = "100%", .only = &paced},
    {0},
};

static void finish_radio(struct reading *reading, struct link_config *link)
{
    if (link->medium.framing == LINK_DATAGRAM)
        complain(reading->complaints, reading->section->line,
                 "[link %s] has no \"framing\"; add \"framing = kiss\" for a packet modem or TNC, "
                 "or \"framing = stream\" for a transparent modem",
                 link->name);
    if (!link->medium.air_rate_bps)
        link->medium.air_rate_bps = link->radio.serial.baud;
    if (link->radio.kind == DEVICE_SERIAL)
        link->medium.serial_byte_us = serial_byte_us(&link->radio.serial);
}

static void finish(struct reading *reading, void *settings)
{
    struct link_config *link = settings;
    if (!link->medium.mtu)
        link->medium.mtu = link->udp.host ? UDP_MTU : RADIO_MTU;
    if (link->radio.kind != DEVICE_NONE)
        finish_radio(reading, link);
    else if (!link->udp.host)
        complain(reading->complaints, reading->section->line,
                 "[link %s] has neither \"udp\" nor \"radio\"; add a line such as "
                 "\"udp = 0.0.0.0:8881\"",
                 link->name);
}

const struct schema link_schema = {.kind = "link", .keys = keys, .finish = finish};
