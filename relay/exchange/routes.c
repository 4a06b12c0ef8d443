#include "relay/exchange/routes.h"

#include "relay/exchange/basics.h"

#include <stdlib.h>

struct remote remote_make(uint16_t peer_id, const char *port)
{
    struct remote remote = {.peer_id = peer_id, .key = peer_id};
    for (size_t i = 0; i < CONFIG_NAME_SIZE - 1 && port[i]; i++) {
        remote.port[i] = port[i];
        remote.key = hash_mix(remote.key, (uint8_t)port[i] | 0x20U);
    }
    return remote;
}

struct remote remote_of(const struct remote_port *port)
{
    return remote_make(port->peer ? port->peer->id : 0, port->port);
}

bool remote_equal(const struct remote *one, const struct remote *other)
{
    return one->key == other->key && one->peer_id == other->peer_id &&
           compare_names(one->port, other->port) == 0;
}

static int compare_peers(const void *one, const void *other)
{
    return ((const struct remote *)one)->peer_id - ((const struct remote *)other)->peer_id;
}

/* A target starts with its remote, so this compares either. */
static int compare_remotes(const void *one, const void *other)
{
    int order = compare_peers(one, other);
    return order ? order
                 : compare_names(((const struct remote *)one)->port,
                                 ((const struct remote *)other)->port);
}

static struct target *search(const struct routes *routes, struct remote remote,
                             int (*compare)(const void *, const void *))
{
    if (!routes->target_count)
        return NULL;
    return bsearch(&remote, routes->targets, routes->target_count, sizeof(struct target), compare);
}

static void list_targets(struct routes *routes)
{
    const struct port_config *config = routes->config;
    struct target *targets = routes->targets;
    size_t count = 0;
    for (; count < config->route_count; count++)
        targets[count].remote = remote_of(&config->routes[count].target);
    if (config->default_route.peer)
        targets[count++].remote = remote_of(&config->default_route);
    qsort(targets, count, sizeof *targets, compare_remotes);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || compare_remotes(&targets[i], &targets[routes->target_count - 1]) != 0)
            targets[routes->target_count++] = targets[i];
}

bool routes_configure(struct routes *routes, const struct port_config *config, uint32_t seed)
{
    struct routes fresh = {
        .config = config,
        .targets = calloc(config->route_count + 1, sizeof(struct target)),
        .by_route = calloc(config->route_count + 1, sizeof(struct target *)),
    };
    if (!fresh.targets || !fresh.by_route) {
        routes_free(&fresh);
        return false;
    }
    list_targets(&fresh);
    for (struct target *target = fresh.targets; target < fresh.targets + fresh.target_count;
         target++) {
        const struct target *old = search(routes, target->remote, compare_remotes);
        target->serial = old ? old->serial : (uint16_t)hash_mix(seed, target->remote.key);
    }
    for (size_t i = 0; i < config->route_count; i++)
        fresh.by_route[i] = search(&fresh, remote_of(&config->routes[i].target), compare_remotes);
    fresh.fallback = search(&fresh, remote_of(&config->default_route), compare_remotes);
    routes_free(routes);
    *routes = fresh;
    return true;
}

void routes_free(struct routes *routes)
{
    free(routes->targets);
    free(routes->by_route);
}

/* The first route that ends at this address or beyond it. */
static size_t first_reaching(const struct port_config *config, uint32_t address)
{
    size_t low = 0;
    for (size_t high = config->route_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (config->routes[middle].addresses.last < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct target *routes_named(const struct routes *routes, uint32_t address)
{
    const struct port_config *config = routes->config;
    size_t index = first_reaching(config, address);
    bool found = index < config->route_count && config->routes[index].addresses.first <= address;
    return found ? routes->by_route[index] : NULL;
}

struct target *routes_find(const struct routes *routes, uint32_t address)
{
    struct target *target = routes_named(routes, address);
    return target ? target : routes->fallback;
}

struct target *routes_without_address(const struct routes *routes)
{
    return routes->target_count == 1 ? routes->targets : routes->fallback;
}

bool routes_lead_to(const struct routes *routes, uint16_t peer_id)
{
    return search(routes, (struct remote){.peer_id = peer_id}, compare_peers) != NULL;
}

static size_t cover(struct target *target)
{
    bool is_new = !target->covered;
    target->covered = true;
    return is_new;
}

size_t routes_cover(struct routes *routes, uint32_t first, uint32_t last)
{
    const struct port_config *config = routes->config;
    uint64_t unnamed = (uint64_t)last - first + 1;
    size_t count = 0;
    for (size_t i = first_reaching(config, first);
         i < config->route_count && config->routes[i].addresses.first <= last; i++) {
        struct address_range range = config->routes[i].addresses;
        unnamed -= min_u64(range.last, last) - max_u64(range.first, first) + 1;
        count += cover(routes->by_route[i]);
    }
    return count + (unnamed && routes->fallback ? cover(routes->fallback) : 0);
}
