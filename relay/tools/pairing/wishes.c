#include "relay/tools/pairing/wishes.h"

#include <ctype.h>
#include <string.h>

const struct wish_kind wish_kinds[] = {
    [WISH_NAME] = {.name = "name"},
    [WISH_ID] = {.name = "id"},
    [WISH_VIA] = {.name = "via"},
    [WISH_CENTRE] = {.name = "centre"},
    [WISH_TCP] = {.name = "tcp"},
    [WISH_RADIO] = {.name = "radio"},
    [WISH_SITE_RADIO] = {.name = "site-radio"},
    [WISH_PORT] = {.name = "port"},
    [WISH_PROTOCOL] = {.name = "protocol"},
    [WISH_SITE_PROTOCOL] = {.name = "site-protocol"},
    [WISH_DEVICE] = {.name = "device"},
    [WISH_SITE_DEVICE] = {.name = "site-device"},
    [WISH_ADDRESS] = {.name = "address"},
    [WISH_SITE_ADDRESS] = {.name = "site-address"},
    [WISH_FIRST_SETTING] = {"serial", .port_key = "serial"},
    {"address-offset", .port_key = "address-offset"},
    {"address-format", .port_key = "address-format"},
    {"max-frame", .port_key = "max-frame"},
    {"modem", .radio_key = "modem"},
    {"radio-serial", .radio_key = "serial"},
    {"radio-flow", .radio_key = "flow"},
    {"framing", .radio_key = "framing"},
    {"callsign", .radio_key = "callsign"},
    {"init", .radio_key = "init"},
    {"kiss-port", .radio_key = "kiss-port"},
    {"txdelay", .radio_key = "txdelay"},
    {"lora", .radio_key = "lora"},
    {"frequency", .radio_key = "frequency"},
    {"power", .radio_key = "power"},
    {"mtu", .radio_key = "mtu"},
    {"air-rate", .radio_key = "air-rate"},
    {"key-up", .radio_key = "key-up"},
    {"overhead", .radio_key = "overhead"},
    {"turnaround", .radio_key = "turnaround"},
    {"max-burst", .radio_key = "max-burst"},
    {"duty-cycle", .radio_key = "duty-cycle"},
};

enum wish wish_named(const char *name)
{
    static const struct {
        const char *name;
        enum wish wish;
    } others[] = {{"center", WISH_CENTRE},
                  {"site", WISH_NAME},
                  {"site-name", WISH_NAME},
                  {"addresses", WISH_ADDRESS}};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        if (!strcmp(name, others[i].name))
            return others[i].wish;
    enum wish wish = 0;
    while (wish < WISH_COUNT && strcmp(name, wish_kinds[wish].name) != 0)
        wish++;
    return wish;
}

bool wish_fits_on_a_line(const char *value)
{
    for (const char *c = value; *c; c++)
        if (iscntrl((unsigned char)*c) || *c == '"')
            return false;
    return *value != '\0';
}
