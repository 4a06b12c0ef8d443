/* The radio demo: a crowd of signs on one channel is polled, raises an alarm all at once, and is
 * sent a broadcast. Then it draws who was on the air. */
#pragma once

#include "relay/cli/command.h"

/* Returns the exit status. */
int crowd_run(const struct command *command, double loss);
