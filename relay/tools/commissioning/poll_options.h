/* `poll`'s command line. */
#pragma once

#include "protocols/equipment/telegram.h"
#include "relay/tools/commissioning/arguments.h"
#include "relay/tools/commissioning/printer.h"

/* Start from `{.arguments.command = ...}`; `polls` points into the rest. */
struct poll_options {
    struct arguments arguments;
    struct poller_settings polls;
    enum printer_format format;
    const char *at, *config_path, *far_port; /* all NULL without --at */

    /* As given, until the protocol is known. */
    const char *query_option, *items_option, *channel_text, *master_text, *message_text;
    bool interval_given, format_given;

    uint32_t addresses[POLLER_MAX_SLAVES], channels[POLLER_MAX_CHANNELS];
    const char *objects[POLLER_MAX_OBJECTS];
    uint8_t message[TELEGRAM_MAX_FRAME];
};

/* False after a complaint. Either way, end with arguments_clear. */
bool poll_options_read(struct poll_options *options, int argc, char **argv);
/* With --at, the options are complete only once the far port has told what it is. */
bool poll_options_finish_far(struct poll_options *options, const char *protocol,
                             struct serial_settings serial, uint64_t allowance_us);
