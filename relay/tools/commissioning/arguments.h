/* The part of the command line that `poll` and `sim` share.
 * Each function that returns false has complained. */
#pragma once

#include "relay/cli/option.h"
#include "relay/tools/commissioning/cable.h"

enum { OPTION_SERIAL = 256, OPTION_FLOW, OPTION_RS485, OPTION_ECHO, OPTION_WAIT, OPTION_FIRST_OWN };

#define CABLE_LETTERS "a:"
#define CABLE_OPTIONS                                                                              \
    {"address", required_argument, NULL, 'a'}, {"serial", required_argument, NULL, OPTION_SERIAL}, \
        {"flow", required_argument, NULL, OPTION_FLOW},                                            \
        {"rs485", required_argument, NULL, OPTION_RS485},                                          \
        {"echo", no_argument, NULL, OPTION_ECHO},                                                  \
    {                                                                                              \
        "wait", required_argument, NULL, OPTION_WAIT                                               \
    }

#define CABLE_HELP                                                                      \
    "  --serial SETTINGS   such as \"9600 8E1\" (the protocol's usual ones)\n"          \
    "  --flow KIND         none or rts-cts (none)\n"                                    \
    "  --rs485 MODE        who turns the line round: no, driver, rts or rts-low (no)\n" \
    "  --echo              the line echoes what is sent\n"                              \
    "  --wait DURATION     for the device to open (2s), and a listener's first client (10s)\n"

/* Start from `{.command = ...}`. */
struct arguments {
    const struct command *command;
    struct cable_settings cable;
    const char *addresses; /* as written; NULL: not given */
    bool serial_given;
    bool line_given; /* any option that only a device of our own can heed */
};

/* Takes one of CABLE_OPTIONS; false for anything else. */
bool arguments_take(struct arguments *arguments, int option);
/* Takes PROTOCOL and DEVICE from `words`, and fills in the defaults. */
bool arguments_finish(struct arguments *arguments, char **words,
                      bool (*supports)(const struct protocol *protocol));
/* The same for a port elsewhere, which has told its protocol and its settings. */
bool arguments_finish_far(struct arguments *arguments, const char *protocol,
                          struct serial_settings serial,
                          bool (*supports)(const struct protocol *protocol));
void arguments_clear(struct arguments *arguments);
