#include "relay/exchange/master/routes.h"

#include "relay/exchange/port/basics.h"

#include <stdlib.h>
#include <strings.h>

struct routes {
    const struct port_config *config;
    struct route_target *targets; /* sorted by peer */
    size_t target_count;
    struct route_target *fallback; /* `*`, or NULL */
    struct route_link {
        struct route_target *target;
        const struct route *next_shifted; /* to the same target */
    } * by_route;                         /* for each of the configuration's routes */
    struct route_target **covered;        /* room for all */
};

static int compare_peers(const void *one, const void *other)
{
    return ((const struct remote *)one)->peer_id - ((const struct remote *)other)->peer_id;
}

/* A target starts with its remote, so this compares either. */
static int compare_remotes(const void *one, const void *other)
{
    int order = compare_peers(one, other);
    return order ? order
                 : strcasecmp(((const struct remote *)one)->port,
                              ((const struct remote *)other)->port);
}

static struct route_target *search(const struct routes *routes, struct remote remote,
                                   int (*compare)(const void *, const void *))
{
    if (!routes->target_count)
        return NULL;
    return bsearch(&remote, routes->targets, routes->target_count, sizeof(struct route_target),
                   compare);
}

static void list_targets(struct routes *routes)
{
    const struct port_config *config = routes->config;
    struct route_target *targets = routes->targets;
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

/* Backwards, so that each target ends up with its lowest route. */
static void link_routes(struct routes *routes)
{
    const struct port_config *config = routes->config;
    for (size_t i = config->route_count; i--;) {
        const struct route *route = &config->routes[i];
        struct route_target *target = search(routes, remote_of(&route->target), compare_remotes);
        assert(target);
        routes->by_route[i] = (struct route_link){target, target->shifted};
        target->station = route->addresses.first + route->shift;
        if (route->shift)
            target->shifted = route;
    }
    routes->fallback = search(routes, remote_of(&config->default_route), compare_remotes);
}

struct routes *routes_new(const struct port_config *config, const struct routes *old, uint32_t seed)
{
    struct routes *routes = malloc(sizeof *routes);
    if (!routes)
        return NULL;
    *routes = (struct routes){
        .config = config,
        .targets = calloc(config->route_count + 1, sizeof(struct route_target)),
        .by_route = calloc(config->route_count + 1, sizeof(struct route_link)),
        .covered = calloc(config->route_count + 1, sizeof(struct route_target *)),
    };
    if (!routes->targets || !routes->by_route || !routes->covered) {
        routes_free(routes);
        return NULL;
    }
    list_targets(routes);
    for (size_t i = 0; i < routes->target_count; i++) {
        struct route_target *target = &routes->targets[i];
        const struct route_target *was = old ? routes_target(old, &target->remote) : NULL;
        target->serial = was ? was->serial : (uint16_t)hash_mix(seed, target->remote.key);
    }
    link_routes(routes);
    return routes;
}

void routes_free(struct routes *routes)
{
    if (!routes)
        return;
    free(routes->targets);
    free(routes->by_route);
    free(routes->covered);
    free(routes);
}

size_t routes_target_count(const struct routes *routes)
{
    return routes->target_count;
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

static const struct route *route_of(const struct routes *routes, uint32_t address)
{
    const struct port_config *config = routes->config;
    size_t index = first_reaching(config, address);
    bool found = index < config->route_count && config->routes[index].addresses.first <= address;
    return found ? &config->routes[index] : NULL;
}

static const struct route_link *link_of(const struct routes *routes, const struct route *route)
{
    return &routes->by_route[route - routes->config->routes];
}

struct route_target *routes_named(const struct routes *routes, uint32_t address)
{
    const struct route *route = route_of(routes, address);
    return route ? link_of(routes, route)->target : NULL;
}

struct route_target *routes_find(const struct routes *routes, uint32_t address)
{
    struct route_target *target = routes_named(routes, address);
    if (target || !routes->fallback)
        return target;
    /* That slave goes by another address, under which its reply would come back. */
    bool is_renamed = routes_master_address(routes, routes->fallback, address) != address;
    return is_renamed ? NULL : routes->fallback;
}

struct route_target *routes_without_address(const struct routes *routes)
{
    return routes->target_count == 1 ? routes->targets : routes->fallback;
}

struct route_target *routes_target(const struct routes *routes, const struct remote *remote)
{
    return search(routes, *remote, compare_remotes);
}

bool routes_lead_to(const struct routes *routes, uint16_t peer_id)
{
    return search(routes, (struct remote){.peer_id = peer_id}, compare_peers) != NULL;
}

uint32_t routes_site_address(const struct routes *routes, uint32_t address)
{
    const struct route *route = route_of(routes, address);
    return route ? address + route->shift : address;
}

uint32_t routes_master_address(const struct routes *routes, const struct route_target *target,
                               uint32_t site_address)
{
    for (const struct route *route = target->shifted; route;
         route = link_of(routes, route)->next_shifted) {
        uint32_t address = site_address - route->shift;
        if (route->addresses.first <= address && address <= route->addresses.last)
            return address;
    }
    return site_address;
}

static size_t cover(struct routes *routes, size_t count, struct route_target *target)
{
    if (!target->is_covered)
        routes->covered[count++] = target;
    target->is_covered = true;
    return count;
}

struct route_target **routes_cover(struct routes *routes, uint32_t first, uint32_t last,
                                   size_t *count)
{
    const struct port_config *config = routes->config;
    uint64_t unnamed = (uint64_t)last - first + 1;
    *count = 0;
    for (size_t i = first_reaching(config, first);
         i < config->route_count && config->routes[i].addresses.first <= last; i++) {
        struct address_range range = config->routes[i].addresses;
        unnamed -= min_u64(range.last, last) - max_u64(range.first, first) + 1;
        *count = cover(routes, *count, routes->by_route[i].target);
    }
    if (unnamed && routes->fallback)
        *count = cover(routes, *count, routes->fallback);
    for (size_t i = 0; i < *count; i++)
        routes->covered[i]->is_covered = false;
    return routes->covered;
}
