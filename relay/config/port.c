/* The [port NAME] sections. */
#include "relay/config/readers.h"
#include "relay/config/routes.h"
#include "relay/config/values.h"

#include <string.h>

enum { MIRROR_AGE_PERIODS = 3 };

static bool speaks(const struct port_config *port, const char *protocol)
{
    return port->protocol && !strcmp(port->protocol->name, protocol);
}

static bool is_uni(const void *settings)
{
    return speaks(settings, "uni");
}

static bool has_address_format(const void *settings)
{
    return is_uni(settings) || speaks(settings, "iec101");
}

uint32_t port_highest_address(const struct port_config *port)
{
    if (has_address_format(port))
        return port->address_format == ADDRESS_U8 ? UINT8_MAX : UINT16_MAX;
    return port->protocol ? port->protocol->max_address : UINT32_MAX;
}

/* The protocol brings defaults of its own, which the rows below it may then replace. */
static const char *read_protocol(struct reading *reading, const char *value, void *field)
{
    struct port_config *port = field;
    if (!(port->protocol = find_protocol(value, reading->complaints, reading->line)))
        return NULL;
    port->drop_late_replies = port->protocol->drops_late_replies;
    return parse_serial(port->protocol->serial, &port->device.serial);
}

static const char *read_wired_to(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"master", "slave", NULL});
    *(enum wired_to *)field = index == 1 ? WIRED_TO_SLAVE : WIRED_TO_MASTER;
    return index < 0 ? "master or slave: the role of the equipment on this port" : NULL;
}

/* MORSE names the relay's own role, which is the opposite of its equipment's. */
static const char *read_morse_mode(struct reading *reading, const char *value, void *field)
{
    int index = parse_keyword(value, (const char *const[]){"radioslave", "radiomaster", NULL});
    enum wired_to *wired_to = field, meant = index == 1 ? WIRED_TO_SLAVE : WIRED_TO_MASTER;
    if (index < 0)
        return "radioslave (wired to the master) or radiomaster (wired to the slave)";
    if (reading_has(reading, "wired-to") && *wired_to != meant)
        complain(reading->complaints, reading->line,
                 "\"mode = %s\" means \"wired-to = %s\", but line %u says otherwise; keep one of "
                 "the two",
                 value, index == 1 ? "slave" : "master",
                 section_line_of(reading->section, "wired-to"));
    *wired_to = meant;
    return NULL;
}

static const char *read_late_replies(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"pass", "drop", NULL});
    *(bool *)field = index == 1;
    return index < 0 ? "drop or pass" : NULL;
}

static const char *read_forward(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"whole", "early", NULL});
    *(bool *)field = index == 1;
    return index < 0 ? "whole or early" : NULL;
}

static const char *read_address_format(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    return parse_address_format(value, field);
}

/* The IRS21's level converter, which `power-up` gives away, wants RTS low while we send. */
static const char *read_rs485(struct reading *reading, const char *value, void *field)
{
    const struct port_config *port = reading->settings;
    bool is_plain_yes = false;
    parse_switch(value, &is_plain_yes);
    bool has_converter =
        port->power_up_us && (speaks(port, "irs21") || speaks(port, "irs21-ascii"));
    return parse_rs485(is_plain_yes && has_converter ? "rts-low" : value, field);
}

static const char *read_debug(struct reading *reading, const char *value, void *field)
{
    uint32_t level = 0;
    const char *expected = read_uint32(reading, value, &level);
    *(unsigned *)field = level;
    return expected;
}

static bool faces_master(const void *settings)
{
    const struct port_config *port = settings;
    return port->wired_to == WIRED_TO_MASTER;
}

static bool faces_slave(const void *settings)
{
    return !faces_master(settings);
}

static bool is_mirrored(const void *settings)
{
    const struct port_config *port = settings;
    return port->mirror_us > 0;
}

static const struct condition master = {faces_master, "with \"wired-to = master\"", true};
static const struct condition slave = {faces_slave, "with \"wired-to = slave\"", true};
static const struct condition mirrored = {is_mirrored, "with \"mirror\"", false};
static const struct condition uni = {is_uni, "with \"protocol = uni\"", false};
static const struct condition formatted = {has_address_format, "to uni and iec101", false};

#define FIELD(member) .offset = offsetof(struct port_config, member)
#define WHOLE_PORT .offset = 0

static const struct key keys[] = {
    {"wired-to", read_wired_to, FIELD(wired_to)},
    {"mode", read_morse_mode, FIELD(wired_to)},
    {"protocol", read_protocol, WHOLE_PORT, .example = "mdu"},
    {"device", read_device, FIELD(device), .example = "/dev/ttyUSB0"},
    {"serial", read_serial, FIELD(device.serial)},
    {"flow", read_flow, FIELD(device.rts_cts), .fallback = "none"},
    {"echo", read_switch, FIELD(echo), .fallback = "no"},
    {"power-up", read_period, FIELD(power_up_us), .fallback = "off", .least = "1ms",
     .most = "1min"},
    {"rs485", read_rs485, FIELD(device.rs485), .fallback = "no"},
    {"rts-lead", read_duration, FIELD(rts_lead_us), .fallback = "0", .least = "0", .most = "10s"},
    {"rts-tail", read_duration, FIELD(rts_tail_us), .fallback = "0", .least = "0", .most = "10s"},
    {"max-frame", read_size, FIELD(max_frame), .fallback = "4096", .least = "8", .most = "65544"},
    {"address-offset", read_size, FIELD(address_offset), .fallback = "0", .least = "0",
     .most = "65543", .only = &uni},
    {"address-format", read_address_format, FIELD(address_format), .fallback = "u8",
     .only = &formatted},
    {"route", read_route, WHOLE_PORT, .repeats = true, .only = &master},
    {"allow", read_allowed, WHOLE_PORT, .repeats = true, .only = &slave},
    {"report-to", read_remote_port, FIELD(report_to), .only = &slave},
    {"join-timeout", read_period, FIELD(join_timeout_us), .fallback = "1000ms", .least = "1ms",
     .most = "10min"},
    {"idle", read_duration, FIELD(idle_us), .least = "100us", .most = "1min"},
    {"gap", read_duration, FIELD(gap_us), .least = "0", .most = "1min"},
    {"reply-timeout", read_duration, FIELD(reply_timeout_us), .least = "1ms", .most = "10min"},
    {"master-timeout", read_duration, FIELD(master_timeout_us), .least = "1ms", .most = "10min",
     .only = &master},
    {"forward", read_forward, FIELD(forward_early), .fallback = "whole"},
    {"expire", read_duration, FIELD(expire_us), .fallback = "3s", .least = "1ms", .most = "1h"},
    {"late-replies", read_late_replies, FIELD(drop_late_replies)},
    {"mirror", read_period, FIELD(mirror_us), .fallback = "off", .least = "10ms", .most = "1h",
     .only = &master},
    {"mirror-max-age", read_duration, FIELD(mirror_max_age_us), .least = "10ms", .most = "24h",
     .only = &mirrored},
    {"mirror-addresses", read_mirrored, WHOLE_PORT, .repeats = true, .only = &mirrored},
    {"mirror-commands", read_mirror_commands, WHOLE_PORT, .repeats = true},
    {"debug", read_debug, FIELD(debug), .fallback = "0", .least = "0", .most = "2"},
    {0},
};

static void fill_in_defaults(const struct reading *reading, struct port_config *port)
{
    port->gap_given = reading_has(reading, "gap");
    port->expire_given = reading_has(reading, "expire");
    if (!port->gap_given)
        port->gap_us = serial_default_gap_us(&port->device.serial, port->protocol);
    if (!port->idle_us)
        port->idle_us = serial_default_idle_us(&port->device.serial);
    if (!port->mirror_max_age_us)
        port->mirror_max_age_us = MIRROR_AGE_PERIODS * port->mirror_us;
}

static void check_together(struct reading *reading, const struct port_config *port)
{
    struct complaints *complaints = reading->complaints;
    const struct section *section = reading->section;
    if (!reading_has(reading, "wired-to") && !reading_has(reading, "mode"))
        complain(complaints, section->line,
                 "[port %s] has no \"wired-to\"; add \"wired-to = master\" if its equipment polls, "
                 "or \"wired-to = slave\" if it answers",
                 port->name);
    if (port->device.rts_cts && port->device.rs485 != RS485_OFF)
        complain(complaints, section_line_of(section, "rs485"),
                 "\"rs485\" and \"flow = rts-cts\" on line %u both need RTS; keep one of the two",
                 section_line_of(section, "flow"));
    if (port->device.rts_cts && (port->rts_lead_us || port->rts_tail_us))
        complain(complaints, section_line_of(section, "flow"),
                 "\"flow = rts-cts\" needs RTS, as do \"rts-lead\" and \"rts-tail\"; keep one or "
                 "the other");
    if (port->device.kind == DEVICE_RFC2217_LISTEN && !port->protocol->byte_pipe)
        complain(complaints, section_line_of(section, "device"),
                 "rfc2217-listen: needs \"protocol = async\"; for %s, use tcp-listen:",
                 port->protocol->name);
    if (port->address_offset + (port->address_format == ADDRESS_U8 ? 1 : 2) > port->max_frame)
        complain(complaints, section_line_of(section, "address-offset"),
                 "the address lies beyond the longest frame; lower it, or raise \"max-frame\"");
    if (port->mirror_max_age_us < port->mirror_us)
        caution(complaints, section_line_of(section, "mirror-max-age"),
                "values will be too old for part of each period; make this longer than \"mirror\"");
}

static void finish(struct reading *reading, void *settings)
{
    fill_in_defaults(reading, settings);
    check_together(reading, settings);
    routes_finish(reading, settings);
}

const struct schema port_schema = {.kind = "port", .keys = keys, .finish = finish};
