/* What all parts of the service share. */
#pragma once

#include "relay/management/service.h"

#include <sys/queue.h>

struct outlet;

struct desk {
    struct exchange *exchange;
    struct service_host host;
    uint64_t started_us;
    LIST_HEAD(, job) monitors;
};

__attribute__((format(printf, 5, 6))) void desk_notice(const struct desk *desk,
                                                       enum notice_level level, const char *source,
                                                       uint64_t now_us, const char *format, ...);

/* Without one of that name, these end the outlet with a complaint and return NULL. */
const struct port_config *desk_need_port(const struct desk *desk, const char *name,
                                         struct outlet *outlet);
const struct peer_config *desk_need_peer(const struct desk *desk, const char *name,
                                         struct outlet *outlet);

/* NULL for a peer behind a repeater. */
const struct link_config *desk_link_in_use(const struct exchange *exchange,
                                           const struct peer_config *peer);

static inline const struct peer_config *first_hop(const struct peer_config *peer)
{
    return peer->via ? peer->via : peer;
}
