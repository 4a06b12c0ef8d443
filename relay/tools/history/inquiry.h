/* What `events` and `report` share: their options, and finding and opening the history. They read
 * the file themselves, so they work whether or not the relay runs, and cost it nothing. */
#pragma once

#include "relay/cli/command.h"
#include "relay/telemetry/history/query.h"

#include <getopt.h>

// clang-format off
#define INQUIRY_OPTIONS \
    {"config", required_argument, NULL, 'c'}, {"history", required_argument, NULL, 'H'}, \
    {"since", required_argument, NULL, 's'}, {"peer", required_argument, NULL, 'e'}
// clang-format on
#define INQUIRY_HELP                                                                          \
    "  -c FILE          the configuration (default " DEFAULT_CONFIG_PATH ")\n"                \
    "  --history FILE   read that database, such as a copy, and no configuration\n"           \
    "  --since TIME     as 12h, 7d, today, yesterday, 22:00 or \"2026-01-31 22:00\" (local\n" \
    "                   time, unless it ends in Z or an offset)\n"                            \
    "  --peer PEER      only that peer\n"

struct inquiry {
    const struct command *command;
    const char *config_path, *history_path; /* NULL: the default, and the configuration's */
    bool has_since;
    struct history_query query;
    struct database database;
};

void inquiry_init(struct inquiry *inquiry, const struct command *command);
/* False, after a complaint, for a bad value or any other result of command_option. */
bool inquiry_take_option(struct inquiry *inquiry, int letter);
/* Opens the history, calls `answer`, and complains of what fails. Returns the exit status. */
int inquiry_run(struct inquiry *inquiry, void (*answer)(struct inquiry *inquiry, void *user),
                void *user);
