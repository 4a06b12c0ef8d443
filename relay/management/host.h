/* What management needs from the process around it. The daemon provides it, and so do the tests. */
#pragma once

#include "relay/config/config.h"
#include "relay/event/event.h"

struct line_errors;
struct telemetry;

/* `reload` and `swap` are never called from inside the exchange. */
struct management_host {
    void *user;
    /* Loads and applies the file as SIGHUP does, and gives each complaint to `reporter` too.
     * False when the old settings stay. */
    bool (*reload)(void *user, const struct config_reporter *reporter);
    /* Takes a configuration and puts it in force. Hands back the previous one, which the caller
     * then owns; or NULL if memory ran out, and then the relay stops. */
    struct config *(*swap)(void *user, struct config *config);
    /* The link has work: call exchange_run soon, from the loop. May come from inside a hook. */
    void (*wake)(void *user);
    /* Why a port of the current configuration is down, in words; or NULL. */
    const char *(*port_trouble)(void *user, const struct port_config *port);
    /* The damaged characters that a port's UART has counted; NULL without one. May be NULL. */
    const struct line_errors *(*line_errors)(void *user, const struct port_config *port);
    struct event_sink events;
    struct telemetry *telemetry; /* NULL in the simulator */
};
