/* All that an operator sees of a running relay: the control socket, management over the link and
 * the web server. It sets no timer while nobody is watching.
 *
 * Life cycle: exchange_new, service_new, exchange_configure, service_configure; the last two again
 * for each reload; then service_free before exchange_free. */
#pragma once

#include "relay/exchange/exchange.h"

struct loop; /* relay/io/loop.h */
struct service;

/* What the service needs from the process around it. */
struct service_host {
    void *user;
    /* Loads and applies the file as SIGHUP does, and gives each complaint to `reporter` too.
     * False when the old settings stay. Never called from inside the exchange. */
    bool (*reload)(void *user, const struct config_reporter *reporter);
    /* The link has work: call exchange_run soon, from the loop. May come from inside a hook. */
    void (*wake)(void *user);
    /* Treats it like the exchange's notices: the log, the service port, and service_notice. */
    void (*notice)(void *user, const struct notice *notice, uint64_t now_us);
    /* Why a port or link of the current configuration is down, in words; or NULL. */
    const char *(*port_trouble)(void *user, const struct port_config *port);
    const char *(*link_trouble)(void *user, const struct link_config *link);
};

/* Claims the control socket, so call it before any port is opened. Borrows nothing from `config`.
 * NULL with the cause in `why`, which says "already running" when another relay holds it. */
struct service *service_new(struct loop *loop, struct exchange *exchange,
                            const struct config *config, const struct service_host *host, char *why,
                            size_t why_capacity);
void service_free(struct service *service); /* removes the socket; NULL is allowed */

/* Follows exchange_config, after each exchange_configure: moves the control socket, and starts,
 * moves or stops the web server. What fails is reported as a notice. */
void service_configure(struct service *service, uint64_t now_us);

/* Pass on every call of the exchange's observer, whatever the debugging level. service_notice
 * also takes the host's own messages, such as a device going down, for monitors to show. */
void service_traffic(struct service *service, const struct traffic *traffic, uint64_t now_us);
void service_notice(struct service *service, const struct notice *notice, uint64_t now_us);
uint32_t service_management(struct service *service, const struct peer_config *from,
                            const struct link_delivery *delivery, uint64_t now_us);
