/* The [link NAME] sections. */
#include "relay/config/modem.h"
#include "relay/config/readers.h"
#include "relay/config/values.h"

#include <stdlib.h>
#include <string.h>

/* Fits IPv6's smallest MTU, so that no datagram needs IP fragmentation. */
enum { IP_MTU = 1232 };

bool link_is_radio(const struct link_config *link)
{
    return !link->udp.host && !link->tcp.host && !link->tcp_listen.host;
}

/* A link is of one kind. False after a complaint. */
static bool is_first_kind(struct reading *reading)
{
    const struct link_config *link = reading->settings;
    if (link_is_radio(link))
        return true;
    complain(reading->complaints, reading->line,
             "[link %s] has both \"%s\" and \"%s\"; give each a [link] of its own", link->name,
             link->udp.host   ? "udp"
             : link->tcp.host ? "tcp"
                              : "tcp-listen",
             reading->key->name);
    return false;
}

static const char *read_udp(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_local_address(value, field);
}

static const char *read_tcp(struct reading *reading, const char *value, void *field)
{
    struct link_config *link = reading->settings;
    link->medium.framing = LINK_TCP;
    return is_first_kind(reading) ? parse_host_port(value, field) : NULL;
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
    const struct device_config *radio = field;
    const char *expected = is_first_kind(reading) ? read_device(reading, value, field) : NULL;
    if (device_is_listener(radio))
        return "one modem: a path such as /dev/ttyUSB0, pty:PATH or tcp:HOST:PORT";
    return expected;
}

static const char *read_tag(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"full", "short", NULL});
    *(enum link_tag *)field = index == 1 ? LINK_TAG_SHORT : LINK_TAG_FULL;
    return index < 0 ? "full or short" : NULL;
}

static const char *read_base(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    bool is_base = false;
    if (parse_keyword(value, (const char *const[]){"auto", "automatic", NULL}) >= 0)
        return NULL;
    if (parse_switch(value, &is_base))
        return "yes, no or auto";
    *(enum link_base *)field = is_base ? LINK_BASE_YES : LINK_BASE_NO;
    return NULL;
}

/* A duration whose bounds keep it within a uint32_t. */
static const char *read_short_time(struct reading *reading, const char *value, void *field)
{
    uint64_t time_us = 0;
    const char *expected = read_duration(reading, value, &time_us);
    *(uint32_t *)field = (uint32_t)time_us;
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

static bool is_called(const void *settings)
{
    const struct link_config *link = settings;
    return link->udp.host || link->tcp_listen.host;
}

static bool is_radio(const void *settings)
{
    return link_is_radio(settings);
}

static bool is_paced(const void *settings)
{
    const struct link_config *link = settings;
    return is_radio(link) || link->medium.air_rate_bps;
}

static bool is_not_lora(const void *settings)
{
    const struct link_config *link = settings;
    return !link->medium.lora.bandwidth_hz;
}

static bool is_kiss(const void *settings)
{
    const struct link_config *link = settings;
    return link->medium.framing == LINK_KISS;
}

/* An RNode takes a TNC's port numbers for commands of its own. */
static bool has_kiss_ports(const void *settings)
{
    const struct link_config *link = settings;
    return is_kiss(link) &&
           (link->medium.modem == LINK_MODEM_NONE || link->medium.modem == LINK_MODEM_TNC);
}

static bool has_txdelay(const void *settings)
{
    const struct link_config *link = settings;
    return link->medium.modem == LINK_MODEM_TNC || link->medium.modem == LINK_MODEM_MESHCORE;
}

static bool is_tuned(const void *settings)
{
    const struct link_config *link = settings;
    return link->medium.modem == LINK_MODEM_RNODE || link->medium.modem == LINK_MODEM_MESHCORE;
}

static const struct condition called = {is_called, "with \"udp\" or \"tcp-listen\"", true};
static const struct condition radio = {is_radio, "to a radio, not to \"udp\" or \"tcp\"", true};
static const struct condition paced = {is_paced, "to a link that has an \"air-rate\"", true};
static const struct condition not_lora = {is_not_lora, "without \"lora\", which replaces it",
                                          false};
static const struct condition kiss = {is_kiss, "with \"framing = kiss\"", true};
static const struct condition kiss_ports = {has_kiss_ports, "to a KISS TNC", true};
static const struct condition txdelay = {has_txdelay, "with \"modem = tnc\" or meshcore", true};
static const struct condition tuned = {is_tuned, "with \"modem = rnode\" or meshcore", true};

#define FIELD(member) .offset = offsetof(struct link_config, member)

static const struct key keys[] = {
    {"udp", read_udp, FIELD(udp)},
    {"tcp", read_tcp, FIELD(tcp)},
    {"tcp-listen", read_tcp, FIELD(tcp_listen)},
    {"public-address", check_public_address, .only = &called},
    {"radio", read_radio, FIELD(radio)},
    {"modem", read_modem, FIELD(medium.modem), .only = &radio},
    {"serial", read_serial, FIELD(radio.serial), .only = &radio},
    {"flow", read_flow, FIELD(radio.rts_cts), .fallback = "none", .only = &radio},
    {"framing", read_framing, FIELD(medium.framing), .only = &radio},
    {"callsign", read_callsign, FIELD(medium.callsign), .only = &kiss},
    {"init", read_modem_init, FIELD(medium.init), .only = &radio},
    {"kiss-port", read_uint32, FIELD(medium.kiss_port), .fallback = "0", .least = "0", .most = "15",
     .only = &kiss_ports},
    {"txdelay", read_short_time, FIELD(medium.txdelay_us), .least = "10ms", .most = "2550ms",
     .only = &txdelay},
    {"lora", read_lora, FIELD(medium.lora), .only = &radio},
    {"frequency", read_frequency, FIELD(medium.frequency_hz), .only = &tuned},
    {"power", read_power, FIELD(medium.power), .only = &tuned},
    {"mtu", read_uint32, FIELD(medium.mtu), .least = "50", .most = "9000"},
    {"air-rate", read_uint32, FIELD(medium.air_rate_bps), .least = "10", .most = "1000000000",
     .only = &not_lora},
    {"key-up", read_short_time, FIELD(medium.key_up_us), .fallback = "0", .least = "0",
     .most = "10s", .only = &paced},
    {"overhead", read_uint32, FIELD(medium.overhead), .fallback = "0", .least = "0", .most = "1000",
     .only = &paced},
    {"duty-cycle", read_duty_cycle, FIELD(medium.duty_ppm), .fallback = "100%", .only = &paced},
    {"max-burst", read_short_time, FIELD(medium.max_burst_us), .least = "10ms", .most = "10min",
     .only = &paced},
    {"turnaround", read_short_time, FIELD(medium.turnaround_us), .fallback = "0", .least = "0",
     .most = "10s", .only = &radio},
    {"base", read_base, FIELD(medium.base), .fallback = "auto", .only = &radio},
    {"tag", read_tag, FIELD(medium.tag)},
    {0},
};

static void finish(struct reading *reading, void *settings)
{
    struct link_config *link = settings;
    if (link->radio.kind != DEVICE_NONE)
        modem_finish(reading, link);
    else if (link_is_radio(link))
        complain(reading->complaints, reading->section->line,
                 "[link %s] has neither \"udp\" nor \"radio\" nor \"tcp\"; add a line such as "
                 "\"udp = 0.0.0.0:8881\"",
                 link->name);
    else if (!link->medium.mtu)
        link->medium.mtu = IP_MTU;
}

const struct schema link_schema = {.kind = "link", .keys = keys, .finish = finish};
