/* The counters, as the outside reaches them. */
#include "relay/exchange/port.h"

const struct peer_config *exchange_peer_with_id(const struct exchange *exchange, uint16_t id)
{
    const struct peer *peer = exchange_find_peer(exchange, id);
    return peer ? peer->config : NULL;
}

const char *port_drop_name(unsigned drop)
{
    static const char *const names[PORT_DROP_COUNT] = {
        [DROP_NO_ROUTE] = "no_route",
        [DROP_NO_MASTER] = "no_master",
        [DROP_LATE_REPLY] = "late_reply",
        [DROP_EXPIRED] = "expired",
        [DROP_QUEUE_FULL] = "queue_full",
        [DROP_OUTRUN] = "outrun",
        [DROP_PEER_RESTARTED] = "peer_restarted",
        [DROP_PORT_DOWN] = "port_down",
        [DROP_WRITE_FAILED] = "write_failed",
        [DROP_NOT_ALLOWED] = "not_allowed",
        [DROP_WRONG_PEER] = "wrong_peer",
        [DROP_MISMATCH] = "mismatch",
        [DROP_REFUSED] = "refused",
    };
    return drop < FAULT_COUNT ? frame_fault_name((enum frame_fault)drop) : names[drop];
}

const struct port_stats *exchange_port_stats(const struct port *port)
{
    return &port->stats;
}

const struct peer_stats *exchange_peer_stats(const struct exchange *exchange,
                                             const struct peer_config *config)
{
    return &exchange->peers[config - exchange->config->peers]->stats;
}

const struct slave_stats *exchange_slave_stats(const struct port *port, size_t index)
{
    return index < port->slaves.count ? &port->slaves.all[index].stats : NULL;
}

void exchange_set_debug(struct port *port, unsigned level)
{
    port->stats.debug = level;
}
