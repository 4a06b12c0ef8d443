#include "relay/config/modem.h"

#include "link/medium/defaults.h"
#include "relay/config/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *read_modem(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    for (enum link_modem modem = 0; modem < LINK_MODEM_COUNT; modem++) {
        if (!strcasecmp(value, medium_modem_name(modem))) {
            *(enum link_modem *)field = modem;
            return NULL;
        }
    }
    return "tnc, rnode, meshcore or ebyte; or none, to tell the modem nothing";
}

const char *read_framing(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    int index = parse_keyword(value, (const char *const[]){"kiss", "stream", NULL});
    *(enum link_framing *)field = index == 0 ? LINK_KISS : LINK_STREAM;
    return index < 0 ? "kiss for a packet modem or TNC, or stream for a transparent modem" : NULL;
}

const char *read_callsign(struct config_reading *reading, const char *value, void *field)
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

/* Moves past one character or escape, and returns its byte; -1 for a bad escape. */
static int take_escaped(const char **text)
{
    static const char letters[] = "rnt\\", meanings[] = "\r\n\t\\";
    const char *at = *text;
    *text += 1;
    if (at[0] != '\\')
        return (unsigned char)at[0];
    if (at[1] == 'x' && isxdigit((unsigned char)at[2]) && isxdigit((unsigned char)at[3])) {
        *text += 3;
        return (int)strtoul((const char[]){at[2], at[3], '\0'}, NULL, 16);
    }
    const char *letter = at[1] ? strchr(letters, at[1]) : NULL;
    *text += letter != NULL;
    return letter ? meanings[letter - letters] : -1;
}

const char *read_modem_init(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    struct link_modem_init *init = field;
    while (*value) {
        int byte = take_escaped(&value);
        if (byte < 0)
            return "text in which a backslash starts \\r, \\n, \\t, \\\\ or \\xNN";
        if (init->size == sizeof init->bytes)
            return "at most 128 bytes";
        init->bytes[init->size++] = (uint8_t)byte;
    }
    return NULL;
}

/* Reads "869.525MHz", and returns what follows it; NULL if it is no frequency. */
static const char *take_hertz(const char *text, uint64_t *hertz)
{
    static const struct {
        const char *name;
        uint32_t hertz;
    } units[] = {{"Hz", 1}, {"kHz", 1000}, {"MHz", 1000000}, {"GHz", 1000000000}};
    uint64_t millionths = 0;
    const char *unit = parse_millionths(text, &millionths);
    for (size_t i = 0; unit && i < sizeof units / sizeof *units; i++) {
        if (!strncasecmp(unit, units[i].name, strlen(units[i].name))) {
            *hertz = millionths / 1000000 * units[i].hertz +
                     millionths % 1000000 * units[i].hertz / 1000000;
            return unit + strlen(units[i].name);
        }
    }
    return NULL;
}

const char *read_frequency(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    uint64_t hertz = 0;
    const char *rest = take_hertz(value, &hertz);
    if (!rest || *rest || hertz < 100000000 || hertz > 2500000000)
        return "a frequency from 100MHz to 2500MHz with its unit, such as 869.525MHz";
    *(uint32_t *)field = (uint32_t)hertz;
    return NULL;
}

const char *read_lora(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    static const char expected[] = "a spreading factor (SF5 to SF12), a bandwidth (7.8kHz to "
                                   "1625kHz) and a coding rate (4/5 to 4/8), as SF7 125kHz 4/5";
    if (strncasecmp(value, "SF", 2) != 0)
        return expected;
    char *end = NULL;
    unsigned long spreading = strtoul(value + 2, &end, 10);
    uint64_t hertz = 0;
    const char *rate = take_hertz(end + strspn(end, " ,/"), &hertz);
    if (!rate || spreading < 5 || spreading > 12 || hertz < 7800 || hertz > 1625000)
        return expected;
    int coding = parse_keyword(rate + strspn(rate, " ,"),
                               (const char *const[]){"4/5", "4/6", "4/7", "4/8", NULL});
    if (coding < 0)
        return expected;
    *(struct link_lora *)field = (struct link_lora){.bandwidth_hz = (uint32_t)hertz,
                                                    .spreading = (uint8_t)spreading,
                                                    .coding = (uint8_t)(5 + coding)};
    return NULL;
}

const char *read_power(struct config_reading *reading, const char *value, void *field)
{
    (void)reading;
    char *unit = NULL;
    long dbm = strtol(value, &unit, 10);
    if (unit == value || strcasecmp(unit + strspn(unit, " "), "dBm") != 0 || dbm < -9 || dbm > 37)
        return "whole decibels from -9dBm to 37dBm, such as 14dBm";
    *(struct link_power *)field = (struct link_power){.is_set = true, .dbm = (int8_t)dbm};
    return NULL;
}

void modem_finish(struct config_reading *reading, struct link_config *link)
{
    struct link_medium_settings *medium = &link->medium;
    bool is_on_usb = medium->modem == LINK_MODEM_RNODE || medium->modem == LINK_MODEM_MESHCORE;
    if (!link->radio.serial.baud)
        parse_serial(is_on_usb ? "115200 8N1" : "9600 8N1", &link->radio.serial);
    if (link->radio.kind == DEVICE_SERIAL)
        medium->serial_byte_us = serial_byte_us(&link->radio.serial);
    const char *problem = medium_complete_radio(medium, link->radio.serial.baud);
    if (problem)
        complain(reading->complaints, reading->section->line, "[link %s] %s", link->name, problem);
    else if (*medium->callsign && medium->framing != LINK_KISS)
        complain(reading->complaints, section_line_of(reading->section, "callsign"),
                 "\"callsign\" applies only with \"framing = kiss\"; remove it");
}
