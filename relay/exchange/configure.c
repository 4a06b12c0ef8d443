/* Start-up and reload: what has not changed moves to the new configuration and keeps running. */
#include "relay/exchange/port.h"

#include <sodium.h>
#include <stdlib.h>

/* What runs for each section of one configuration; NULL where nothing does. */
struct parts {
    const struct config *config;
    struct medium **media;
    struct peer **peers;
    struct port **ports;
};

struct exchange *exchange_new(const struct exchange_io *io,
                              const struct exchange_observer *observer)
{
    struct exchange *exchange = calloc(1, sizeof *exchange);
    if (!exchange)
        return NULL;
    exchange->io = *io;
    exchange->observer = *observer;
    STAILQ_INIT(&exchange->sightings);
    return exchange;
}

static struct parts running_parts(const struct exchange *exchange)
{
    static const struct config nothing;
    const struct config *config = exchange->config ? exchange->config : &nothing;
    return (struct parts){config, exchange->media, exchange->peers, exchange->ports};
}

static void free_arrays(const struct parts *parts)
{
    free(parts->media);
    free(parts->peers);
    free(parts->ports);
}

static void close_ports(struct exchange *exchange, const struct parts *parts)
{
    exchange->port_count = 0;
    for (size_t i = 0; i < parts->config->port_count; i++)
        port_free(parts->ports[i]);
    exchange_flush_sightings(exchange);
}

static void close_links(struct exchange *exchange, const struct parts *parts)
{
    for (size_t i = 0; i < parts->config->peer_count; i++) {
        if (parts->peers[i] && parts->peers[i]->link)
            link_peer_free(parts->peers[i]->link);
        free(parts->peers[i]);
    }
    for (size_t i = 0; i < parts->config->link_count; i++) {
        struct medium *medium = parts->media[i];
        if (medium && medium->transport)
            exchange->io.close_link(medium->transport);
        if (medium && medium->link)
            link_medium_free(medium->link);
        free(medium);
    }
}

void exchange_free(struct exchange *exchange)
{
    if (!exchange)
        return;
    struct parts parts = running_parts(exchange);
    exchange->observer.notice = NULL;
    exchange->observer.events.publish = NULL;
    close_ports(exchange, &parts);
    close_links(exchange, &parts);
    free_arrays(&parts);
    if (exchange->node)
        link_node_free(exchange->node);
    pool_empty(&exchange->pool);
    free(exchange);
}

static bool links_equal(const struct link_config *one, const struct link_config *other)
{
    const struct link_medium_settings *mine = &one->medium, *theirs = &other->medium;
    return host_port_equal(&one->udp, &other->udp) &&
           device_config_equal(&one->radio, &other->radio) && mine->framing == theirs->framing &&
           mine->mtu == theirs->mtu && mine->air_rate_bps == theirs->air_rate_bps &&
           mine->key_up_us == theirs->key_up_us && mine->overhead == theirs->overhead &&
           mine->duty_ppm == theirs->duty_ppm && mine->serial_byte_us == theirs->serial_byte_us &&
           strcmp(mine->callsign, theirs->callsign) == 0 && strcmp(one->name, other->name) == 0;
}

static void keep_media(struct parts *old, struct parts *fresh)
{
    for (size_t to = 0; to < fresh->config->link_count; to++) {
        for (size_t from = 0; from < old->config->link_count; from++) {
            if (!old->media[from] ||
                !links_equal(&old->config->links[from], &fresh->config->links[to]))
                continue;
            fresh->media[to] = old->media[from];
            fresh->media[to]->config = &fresh->config->links[to];
            old->media[from] = NULL;
        }
    }
}

static uint16_t via_id(const struct peer_config *peer)
{
    return peer->via ? peer->via->id : 0;
}

static bool peer_can_stay(const struct parts *fresh, const struct peer_config *was,
                          const struct peer_config *now)
{
    for (size_t path = 0; path < LINK_MAX_PATHS; path++) {
        const struct link_config *old_link = was->links[path], *link = now->links[path];
        if (!old_link != !link || (link && !fresh->media[link - fresh->config->links]) ||
            (link && !links_equal(old_link, link)))
            return false;
    }
    return via_id(was) == via_id(now) && sodium_memcmp(was->key, now->key, sizeof now->key) == 0;
}

static void keep_peers(struct exchange *exchange, struct parts *old, struct parts *fresh)
{
    for (size_t to = 0; to < fresh->config->peer_count; to++) {
        const struct peer_config *config = &fresh->config->peers[to];
        struct peer *peer = exchange_find_peer(exchange, config->id);
        if (!peer || !peer_can_stay(fresh, peer->config, config))
            continue;
        old->peers[peer->config - old->config->peers] = NULL;
        fresh->peers[to] = peer;
        peer->config = config;
    }
}

static void keep_ports(struct exchange *exchange, struct parts *old, struct parts *fresh)
{
    for (size_t to = 0; to < fresh->config->port_count; to++) {
        const struct port_config *config = &fresh->config->ports[to];
        struct port *port = exchange_find_port(exchange, config->name);
        if (!port || port->protocol != config->protocol ||
            port->config->wired_to != config->wired_to ||
            !device_config_equal(&port->config->device, &config->device))
            continue;
        old->ports[port->config - old->config->ports] = NULL;
        fresh->ports[to] = port;
    }
}

static bool open_medium(struct exchange *exchange, size_t index)
{
    const struct link_config *config = &exchange->config->links[index];
    struct medium *medium = exchange->media[index] = calloc(1, sizeof *medium);
    if (!medium)
        return false;
    struct link_medium_settings settings = config->medium;
    settings.user = medium;
    *medium = (struct medium){exchange, config, NULL, NULL};
    medium->link = link_medium_new(exchange->node, &settings);
    if (medium->link)
        medium->transport = exchange->io.open_link(exchange->io.user, medium->link, config);
    return medium->transport != NULL;
}

/* The repeaters on the way to a polled site are polled too. */
static void mark_polled(const struct config *config, const struct peer_config *peer, bool *polled)
{
    for (; peer && !polled[peer - config->peers]; peer = peer->via)
        polled[peer - config->peers] = true;
}

static bool *find_polled(const struct config *config)
{
    bool *polled = calloc(config->peer_count + 1, sizeof *polled);
    for (size_t i = 0; polled && i < config->port_count; i++) {
        const struct port_config *port = &config->ports[i];
        mark_polled(config, port->default_route.peer, polled);
        for (size_t route = 0; route < port->route_count; route++)
            mark_polled(config, port->routes[route].target.peer, polled);
    }
    return polled;
}

static bool configure_peer(struct exchange *exchange, size_t index, bool polled)
{
    const struct peer_config *config = &exchange->config->peers[index];
    struct peer *peer = exchange->peers[index];
    if (!peer && !(peer = exchange->peers[index] = calloc(1, sizeof *peer)))
        return false;
    peer->config = config;
    struct link_peer_settings settings = {
        .id = config->id, .via = via_id(config), .polled = polled, .user = peer};
    memcpy(settings.key, config->key, sizeof settings.key);
    for (size_t path = 0; path < LINK_MAX_PATHS && config->links[path]; path++) {
        settings.media[path] = exchange_medium(exchange, config->links[path]);
        settings.keepalive_us[path] = config->keepalive_us[path];
    }
    if (peer->link)
        link_peer_update(peer->link, &settings, exchange->now_us);
    else
        peer->link = link_peer_new(exchange->node, &settings, exchange->now_us);
    sodium_memzero(settings.key, sizeof settings.key);
    return peer->link != NULL;
}

static bool open_links(struct exchange *exchange)
{
    const struct config *config = exchange->config;
    struct link_hooks hooks = exchange_link_hooks(exchange);
    if (!exchange->node && !(exchange->node = link_node_new(config->id, &hooks)))
        return false;
    link_set_repeater(exchange->node, config->repeater);
    for (size_t i = 0; i < config->link_count; i++)
        if (!exchange->media[i] && !open_medium(exchange, i))
            return false;
    bool *polled = find_polled(config);
    bool done = polled != NULL;
    for (size_t i = 0; done && i < config->peer_count; i++)
        done = configure_peer(exchange, i, polled[i]);
    free(polled);
    return done;
}

static int compare_name_with_port(const void *name, const void *port)
{
    return compare_names(name, (*(struct port *const *)port)->config->name);
}

static int compare_ports(const void *one, const void *other)
{
    return compare_name_with_port((*(struct port *const *)one)->config->name, other);
}

struct port *exchange_find_port(const struct exchange *exchange, const char *name)
{
    struct port **found = bsearch(name, exchange->ports_by_name, exchange->port_count,
                                  sizeof(struct port *), compare_name_with_port);
    return found ? *found : NULL;
}

static bool open_ports(struct exchange *exchange)
{
    const struct config *config = exchange->config;
    for (size_t i = 0; i < config->port_count; i++) {
        struct port **port = &exchange->ports[i];
        if (*port ? !port_reconfigure(*port, &config->ports[i])
                  : !(*port = port_new(exchange, &config->ports[i])))
            return false;
        exchange->ports_by_name[i] = *port;
    }
    exchange->port_count = config->port_count;
    qsort(exchange->ports_by_name, exchange->port_count, sizeof(struct port *), compare_ports);
    return true;
}

/* The old goes before the new is opened, as both may name the same device or socket. */
static void hand_over(struct exchange *exchange, struct parts *old, struct parts *fresh)
{
    bool same_node = old->config->id == fresh->config->id;
    keep_ports(exchange, old, fresh);
    close_ports(exchange, old);
    if (same_node) {
        keep_media(old, fresh);
        keep_peers(exchange, old, fresh);
    }
    close_links(exchange, old);
    free_arrays(old);
    if (!same_node && exchange->node) {
        link_node_free(exchange->node);
        exchange->node = NULL;
    }
}

bool exchange_configure(struct exchange *exchange, const struct config *config, uint64_t now_us)
{
    struct parts old = running_parts(exchange);
    struct parts fresh = {
        .config = config,
        .media = calloc(config->link_count + 1, sizeof(struct medium *)),
        .peers = calloc(config->peer_count + 1, sizeof(struct peer *)),
        .ports = calloc(config->port_count + 1, sizeof(struct port *)),
    };
    if (!fresh.media || !fresh.peers || !fresh.ports) {
        free_arrays(&fresh);
        return false;
    }
    exchange->now_us = now_us;
    hand_over(exchange, &old, &fresh);
    exchange->config = config;
    exchange->media = fresh.media;
    exchange->peers = fresh.peers;
    exchange->ports = fresh.ports;
    return open_links(exchange) && open_ports(exchange);
}

const struct config *exchange_config(const struct exchange *exchange)
{
    return exchange->config;
}

struct port *exchange_port(const struct exchange *exchange, const struct port_config *config)
{
    return exchange->ports[config - exchange->config->ports];
}

struct link_peer *exchange_peer(const struct exchange *exchange, const struct peer_config *config)
{
    return exchange->peers[config - exchange->config->peers]->link;
}

struct link_medium *exchange_medium(const struct exchange *exchange,
                                    const struct link_config *config)
{
    return exchange->media[config - exchange->config->links]->link;
}
