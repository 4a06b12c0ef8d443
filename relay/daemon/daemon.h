/* The running relay: the exchange, its devices and all that serves it, on one loop. */
#pragma once

#include "relay/config/config.h"
#include "relay/telemetry/log.h"

/* Takes over the configuration, and runs until SIGTERM or SIGINT; SIGHUP reloads.
 * False, with the cause in the log, when it could not start or could not go on. */
bool daemon_run(struct config *config, struct log *log);
