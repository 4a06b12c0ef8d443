/* Questions about a configuration that has been read. */
#include "relay/config/config.h"

#include <stdlib.h>
#include <strings.h>

static int name_against_peer(const void *name, const void *peer)
{
    return strcasecmp(name, (*(const struct peer_config *const *)peer)->name);
}

const struct peer_config *config_find_peer(const struct config *config, const char *name)
{
    const struct peer_config *const *found =
        bsearch(name, config->peers_by_name, config->peer_count, sizeof(void *), name_against_peer);
    return found ? *found : NULL;
}

const struct port_config *config_find_port(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->port_count; i++)
        if (!strcasecmp(config->ports[i].name, name))
            return &config->ports[i];
    return NULL;
}

bool link_is_radio(const struct link_config *link)
{
    return !link->udp.host && !link->tcp.host && !link->tcp_listen.host;
}

bool config_peer_uses(const struct peer_config *peer, const struct link_config *link)
{
    for (size_t i = 0; i < LINK_MAX_PATHS; i++)
        if (peer->links[i] == link)
            return true;
    return false;
}

bool peer_has_udp(const struct peer_config *peer)
{
    for (size_t i = 0; i < LINK_MAX_PATHS && peer->links[i]; i++)
        if (peer->links[i]->udp.host)
            return true;
    return false;
}

bool peer_has_only_radios(const struct peer_config *peer)
{
    for (size_t i = 0; i < LINK_MAX_PATHS && peer->links[i]; i++)
        if (!link_is_radio(peer->links[i]))
            return false;
    return true;
}

bool peer_is_called_on(const struct peer_config *peer, const struct link_config *link)
{
    return link->tcp.host || (link->udp.host && peer->endpoint.host);
}

bool peer_is_called(const struct peer_config *peer)
{
    for (size_t i = 0; i < LINK_MAX_PATHS && peer->links[i]; i++)
        if (peer_is_called_on(peer, peer->links[i]))
            return true;
    return false;
}

bool config_port_allows(const struct port_config *port, const struct peer_config *peer)
{
    for (size_t i = 0; i < port->allowed_count; i++)
        if (port->allowed[i] == peer)
            return true;
    return port->allowed_count == 0;
}

uint32_t port_highest_address(const struct port_config *port)
{
    return port->protocol ? protocol_max_address(port->protocol, port->address_format) : UINT32_MAX;
}
