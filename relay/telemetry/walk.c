#include "relay/telemetry/walk.h"

/* Each port is followed by its slaves. */
static bool step_to_slave(struct walk *walk, const struct exchange *exchange)
{
    const struct config *config = exchange_config(exchange);
    if (!walk->next_port || walk->next_port > config->port_count || walk->next_peer)
        return false;
    walk->port = &config->ports[walk->next_port - 1];
    walk->slave = exchange_slave_stats(exchange_port(exchange, walk->port), walk->next_slave++);
    return walk->slave != NULL;
}

bool walk_step(struct walk *walk, const struct exchange *exchange)
{
    const struct config *config = exchange_config(exchange);
    if (walk->next_link < config->link_count) {
        walk->type = SUBJECT_LINK;
        walk->link = &config->links[walk->next_link++];
    } else if (step_to_slave(walk, exchange)) {
        walk->type = SUBJECT_SLAVE;
    } else if (walk->next_port < config->port_count) {
        walk->type = SUBJECT_PORT;
        walk->port = &config->ports[walk->next_port++];
        walk->next_slave = 0;
    } else if (walk->next_peer < config->peer_count) {
        walk->type = SUBJECT_PEER;
        walk->peer = &config->peers[walk->next_peer++];
    } else {
        *walk = (struct walk){0};
        return false;
    }
    return true;
}
