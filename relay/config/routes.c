#include "relay/config/routes.h"

#include "relay/config/readers.h"
#include "relay/config/values.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *read_remote_port(struct reading *reading, const char *value, void *field)
{
    const struct port_config *port = reading->settings;
    struct remote_port *remote = field;
    const char *slash = strchr(value, '/'), *port_name = slash ? slash + 1 : port->name;
    char peer_name[2 * CONFIG_NAME_SIZE];
    snprintf(peer_name, sizeof peer_name, "%.*s", (int)strcspn(value, "/"), value);
    if (!*peer_name || check_name(port_name))
        return "PEER or PEER/PORT, such as sign-12/signs";
    snprintf(remote->port, sizeof remote->port, "%s", port_name);
    return read_peer(reading, peer_name, &remote->peer);
}

/* False after a complaint. */
static bool admit_range(struct reading *reading, struct address_range range)
{
    const struct port_config *port = reading->settings;
    uint32_t highest = port_highest_address(port);
    if (++reading->range_count > CONFIG_MAX_RANGES)
        complain(reading->complaints, reading->line,
                 "the file lists more than %d addresses; join neighbours into ranges such as 1-9",
                 CONFIG_MAX_RANGES);
    else if (highest == 0)
        complain(reading->complaints, reading->line,
                 "%s has no addresses; write \"route = * PEER\"", port->protocol->name);
    else if (range.last > highest)
        complain(reading->complaints, reading->line,
                 "address %" PRIu32 " is too high; those of %s end at %" PRIu32 " (0x%" PRIX32 ")",
                 range.last, port->protocol->name, highest, highest);
    else
        return true;
    return false;
}

static void add_default_route(struct reading *reading, struct port_config *port,
                              const struct remote_port *target)
{
    if (port->default_route.peer)
        complain(reading->complaints, reading->line,
                 "\"*\" is routed to %s here and to %s on line %u; name the addresses of one",
                 target->peer->name, port->default_route.peer->name, port->default_route.line);
    else
        port->default_route = *target;
}

static const char *add_route(struct reading *reading, const char *word, void *target)
{
    struct port_config *port = reading->settings;
    if (!strcmp(word, "*")) {
        add_default_route(reading, port, target);
        return NULL;
    }
    struct route route = {.target = *(struct remote_port *)target};
    const char *expected = parse_address_range(word, &route.addresses);
    if (!expected && admit_range(reading, route.addresses) &&
        reading_grow(reading, &port->routes, port->route_count, sizeof route))
        port->routes[port->route_count++] = route;
    return expected;
}

const char *read_route(struct reading *reading, const char *value, void *field)
{
    (void)field;
    const char *space = strrchr(value, ' ');
    if (!space)
        return "addresses and then a peer, such as \"0x33 sign-12\", \"1-9,200 north/signs\" or "
               "\"* site\"";
    struct remote_port target = {.line = reading->line};
    const char *expected = read_remote_port(reading, space + 1, &target);
    if (expected || !target.peer)
        return expected;
    char *addresses = strndup(value, (size_t)(space - value));
    if (complain_if_null(reading->complaints, addresses))
        expected = read_list(reading, addresses, &target, add_route);
    free(addresses);
    return expected;
}

static const char *add_allowed(struct reading *reading, const char *name, void *field)
{
    struct port_config *port = field;
    const struct peer_config *peer = NULL;
    read_peer(reading, name, &peer);
    if (peer && reading_grow(reading, &port->allowed, port->allowed_count, sizeof(void *)))
        port->allowed[port->allowed_count++] = peer;
    return NULL;
}

const char *read_allowed(struct reading *reading, const char *value, void *field)
{
    return read_list(reading, value, field, add_allowed);
}

static const char *add_mirrored(struct reading *reading, const char *word, void *field)
{
    struct port_config *port = field;
    struct address_range range = {.last = port_highest_address(port)};
    const char *expected = strcmp(word, "*") ? parse_address_range(word, &range) : NULL;
    if (!expected && admit_range(reading, range) &&
        reading_grow(reading, &port->mirrored, port->mirrored_count, sizeof range))
        port->mirrored[port->mirrored_count++] = range;
    return expected;
}

const char *read_mirrored(struct reading *reading, const char *value, void *field)
{
    return read_list(reading, value, field, add_mirrored);
}

static int by_first_address(const void *one, const void *other)
{
    uint32_t first = ((const struct route *)one)->addresses.first;
    uint32_t other_first = ((const struct route *)other)->addresses.first;
    return (first > other_first) - (first < other_first);
}

static int by_id(const void *one, const void *other)
{
    return (*(const struct peer_config *const *)one)->id -
           (*(const struct peer_config *const *)other)->id;
}

static void refuse_overlap(struct reading *reading, uint32_t address, const struct remote_port *one,
                           const struct remote_port *other)
{
    const struct remote_port *later = one->line > other->line ? one : other;
    const struct remote_port *earlier = later == one ? other : one;
    complain(reading->complaints, later->line,
             "address %" PRIu32 " (0x%02" PRIX32 ") is routed to %s/%s here and to %s/%s on line "
             "%u; an address can have only one route",
             address, address, later->peer->name, later->port, earlier->peer->name, earlier->port,
             earlier->line);
}

/* Overlapping routes that agree become one. */
static void untangle_routes(struct reading *reading, struct port_config *port)
{
    qsort(port->routes, port->route_count, sizeof *port->routes, by_first_address);
    struct route *kept = port->routes;
    for (const struct route *next = kept + 1; next < port->routes + port->route_count; next++) {
        if (next->addresses.first > kept->addresses.last)
            *++kept = *next;
        else if (next->target.peer != kept->target.peer ||
                 strcasecmp(next->target.port, kept->target.port) != 0)
            refuse_overlap(reading, next->addresses.first, &kept->target, &next->target);
        else if (next->addresses.last > kept->addresses.last)
            kept->addresses.last = next->addresses.last;
    }
    port->route_count = (size_t)(kept - port->routes) + 1;
}

void routes_finish(struct reading *reading, struct port_config *port)
{
    if (port->route_count)
        untangle_routes(reading, port);
    if (!port->allowed_count)
        return;
    qsort(port->allowed, port->allowed_count, sizeof(void *), by_id);
    if (port->report_to.peer &&
        !bsearch(&port->report_to.peer, port->allowed, port->allowed_count, sizeof(void *), by_id))
        caution(reading->complaints, section_line_of(reading->section, "report-to"),
                "%s gets this port's reports but may not use it; add it to \"allow\"",
                port->report_to.peer->name);
}
