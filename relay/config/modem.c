#include "relay/config/modem.h"

#include "relay/config/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const struct {
    const char *name;
    enum link_framing framing;
    const char *serial; /* as it leaves the factory */
    uint32_t mtu;
} modems[LINK_MODEM_COUNT] = {
    [LINK_MODEM_NONE] = {"none", LINK_DATAGRAM, "9600 8N1", 255},
    [LINK_MODEM_TNC] = {"tnc", LINK_KISS, "9600 8N1", 255},
    [LINK_MODEM_RNODE] = {"rnode", LINK_KISS, "115200 8N1", 254},
    [LINK_MODEM_MESHCORE] = {"meshcore", LINK_KISS, "115200 8N1", 255},
    [LINK_MODEM_EBYTE] = {"ebyte", LINK_STREAM, "9600 8N1", 200},
};

/* The modem brings defaults of its own, which the rows below it may then replace. */
const char *read_modem(struct reading *reading, const char *value, void *field)
{
    struct link_config *link = reading->settings;
    for (enum link_modem modem = 0; modem < LINK_MODEM_COUNT; modem++) {
        if (!strcasecmp(value, modems[modem].name)) {
            *(enum link_modem *)field = modem;
            link->medium.framing = modems[modem].framing;
            link->medium.mtu = modems[modem].mtu;
            return parse_serial(modems[modem].serial, &link->radio.serial);
        }
    }
    return "tnc, rnode, meshcore or ebyte; or none, to tell the modem nothing";
}

const char *read_framing(struct reading *reading, const char *value, void *field)
{
    const struct link_config *link = reading->settings;
    enum link_framing *framing = field, needed = modems[link->medium.modem].framing;
    int index = parse_keyword(value, (const char *const[]){"kiss", "stream", NULL});
    if (index < 0)
        return "kiss for a packet modem or TNC, or stream for a transparent modem";
    *framing = index == 0 ? LINK_KISS : LINK_STREAM;
    if (link->medium.modem != LINK_MODEM_NONE && *framing != needed)
        return needed == LINK_KISS ? "kiss, which this \"modem\" speaks"
                                   : "stream, which this \"modem\" speaks";
    return NULL;
}

const char *read_callsign(struct reading *reading, const char *value, void *field)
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

const char *read_modem_init(struct reading *reading, const char *value, void *field)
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

const char *read_frequency(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    uint64_t hertz = 0;
    const char *rest = take_hertz(value, &hertz);
    if (!rest || *rest || hertz < 100000000 || hertz > 3000000000)
        return "a frequency from 100MHz to 3GHz with its unit, such as 869.525MHz";
    *(uint32_t *)field = (uint32_t)hertz;
    return NULL;
}

const char *read_lora(struct reading *reading, const char *value, void *field)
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

const char *read_power(struct reading *reading, const char *value, void *field)
{
    (void)reading;
    char *unit = NULL;
    long dbm = strtol(value, &unit, 10);
    if (unit == value || strcasecmp(unit + strspn(unit, " "), "dBm") != 0 || dbm < -20 || dbm > 40)
        return "whole decibels from -20dBm to 40dBm, such as 14dBm";
    *(struct link_power *)field = (struct link_power){.is_set = true, .dbm = (int8_t)dbm};
    return NULL;
}

/* Each symbol carries SF bits, of which 4 in `coding` are data. */
static uint32_t nominal_lora_bps(const struct link_lora *lora)
{
    return (4u * lora->spreading * lora->bandwidth_hz / lora->coding) >> lora->spreading;
}

void modem_finish(struct reading *reading, struct link_config *link)
{
    struct link_medium_settings *medium = &link->medium;
    if (medium->framing == LINK_DATAGRAM)
        complain(reading->complaints, reading->section->line,
                 "[link %s] has no \"framing\"; add \"framing = kiss\" for a packet modem or TNC, "
                 "or \"framing = stream\" for a transparent modem",
                 link->name);
    if (medium->modem == LINK_MODEM_MESHCORE && medium->frequency_hz && !medium->lora.bandwidth_hz)
        complain(reading->complaints, section_line_of(reading->section, "frequency"),
                 "this modem is given its frequency together with \"lora\"; add a line such as "
                 "\"lora = SF7 125kHz 4/5\"");
    if (!link->radio.serial.baud)
        parse_serial(modems[LINK_MODEM_NONE].serial, &link->radio.serial);
    if (!medium->mtu)
        medium->mtu = modems[LINK_MODEM_NONE].mtu;
    if (medium->lora.bandwidth_hz)
        medium->air_rate_bps = nominal_lora_bps(&medium->lora);
    if (!medium->air_rate_bps)
        medium->air_rate_bps = link->radio.serial.baud;
    if (link->radio.kind == DEVICE_SERIAL)
        medium->serial_byte_us = serial_byte_us(&link->radio.serial);
}
