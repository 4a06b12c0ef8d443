/* All that an operator sees of a running relay: the control socket, management over the link and
 * the web server. It sets no timer while nobody is watching.
 *
 * Life cycle: exchange_new, service_new, exchange_configure, service_configure; the last two again
 * for each reload; then service_free before exchange_free. */
#pragma once

#include "relay/exchange/exchange.h"
#include "relay/management/host.h"

struct loop; /* relay/io/loop.h */
struct service;

/* Claims the control socket, so call it before any port is opened. Borrows nothing from `config`.
 * NULL with the cause in `why`, which says "already running" when another relay holds it. */
struct service *service_new(struct loop *loop, struct exchange *exchange,
                            const struct config *config, const struct management_host *host,
                            char *why, size_t why_capacity);
void service_free(struct service *service); /* removes the socket; NULL is allowed */

/* Follows exchange_config, after each exchange_configure: moves the control socket, and starts,
 * moves or stops the web server. What fails is reported as an event. */
void service_configure(struct service *service, uint64_t now_us);

/* Pass on every call of the exchange's observer and every event, whatever the debugging level. */
void service_traffic(struct service *service, const struct traffic *traffic, uint64_t now_us);
void service_event(struct service *service, const struct relay_event *event, uint64_t now_us);
uint32_t service_management(struct service *service, const struct peer_config *from,
                            const struct link_delivery *delivery, uint64_t now_us);
