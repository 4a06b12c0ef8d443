/* The demo itself: it brings up the network, polls across it, and takes it down again. */
#pragma once

#include "relay/cli/command.h"

#include <stdbool.h>

struct show_settings {
    const struct command *command; /* in whose name to complain */
    double loss;
    bool serves;      /* the centre's web page, until it is stopped */
    const char *http; /* where; NULL for a free loopback port */
};

/* Returns the exit status. */
int show_run(const struct show_settings *settings);
