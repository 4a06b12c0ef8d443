#include "relay/config/routes.h"

#include "relay/config/readers.h"
#include "relay/config/values.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { HIGHEST_STATION = 8191 }; /* of PMPP */

const char *read_remote_port(struct config_reading *reading, const char *value, void *field)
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
static bool admit_range(struct config_reading *reading, struct address_range range)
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

static struct address_range addresses_at_site(const struct route *route)
{
    return (struct address_range){route->addresses.first + route->shift,
                                  route->addresses.last + route->shift};
}

static void add_default_route(struct config_reading *reading, struct port_config *port,
                              const struct remote_port *target)
{
    if (port->default_route.peer)
        complain(reading->complaints, reading->line,
                 "\"*\" is routed to %s here and to %s on line %u; name the addresses of one",
                 target->peer->name, port->default_route.peer->name, port->default_route.line);
    else
        port->default_route = *target;
}

/* What the addresses of one `route` line have in common. */
struct route_line {
    struct remote_port target;
    const char *as; /* the first address at the site, as written; NULL: no translation */
    bool has_shift;
    uint32_t shift;
};

/* Sets the route's shift, which follows from the first address on its line. */
static const char *translate(struct config_reading *reading, struct route_line *line,
                             struct route *route)
{
    const struct port_config *port = reading->settings;
    uint32_t at_site = 0;
    if (port->protocol && !port->protocol->readdress)
        return "no \"as\", since this protocol's addresses cannot be translated";
    if (parse_number(line->as, &at_site))
        return "one address after \"as\", such as \"0x7002 south as 0x7001\"";
    if (!line->has_shift)
        line->shift = at_site - route->addresses.first;
    line->has_shift = true;
    route->shift = line->shift;
    struct address_range shifted = addresses_at_site(route);
    if (shifted.first > shifted.last || shifted.last > port_highest_address(port))
        return "addresses that the protocol also has at the site, counting from the one after "
               "\"as\"";
    return NULL;
}

/* A protocol without addresses of its own may lead to one that has them. */
static const char *read_station(struct port_config *port, const char *as)
{
    if (port->protocol && !port->protocol->takes_station)
        return "the addresses that \"as\" translates, not \"*\"";
    if (parse_number(as, &port->default_station) || port->default_station < 1 ||
        port->default_station > HIGHEST_STATION)
        return "a station from 1 to 8191 after \"as\"";
    return NULL;
}

static const char *add_route(struct config_reading *reading, const char *word, void *field)
{
    struct port_config *port = reading->settings;
    struct route_line *line = field;
    if (!strcmp(word, "*")) {
        add_default_route(reading, port, &line->target);
        return line->as ? read_station(port, line->as) : NULL;
    }
    struct route route = {.target = line->target};
    const char *expected = parse_address_range(word, &route.addresses);
    if (expected || !admit_range(reading, route.addresses))
        return expected;
    if (line->as && (expected = translate(reading, line, &route)))
        return expected;
    if (reading_grow(reading, &port->routes, port->route_count, sizeof route))
        port->routes[port->route_count++] = route;
    return NULL;
}

/* Cuts the last word off a text that has several. NULL if it has only one. */
static char *take_last_word(char *text)
{
    char *space = strrchr(text, ' ');
    if (!space)
        return NULL;
    for (char *end = space; end >= text && *end == ' '; end--)
        *end = '\0';
    return space + 1;
}

static const char *read_route_words(struct config_reading *reading, char *words)
{
    struct route_line line = {.target.line = reading->line};
    const char *target = take_last_word(words), *space = strrchr(words, ' ');
    if (space && !strcasecmp(space + 1, "as")) {
        line.as = target;
        take_last_word(words);
        target = take_last_word(words);
    }
    if (!target)
        return "addresses and then a peer, such as \"0x33 sign-12\", \"1-9,200 north/signs\", "
               "\"0x7002 south as 0x7001\" or \"* site\"";
    const char *expected = read_remote_port(reading, target, &line.target);
    return expected || !line.target.peer ? expected : read_list(reading, words, &line, add_route);
}

const char *read_route(struct config_reading *reading, const char *value, void *field)
{
    (void)field;
    char *words = complain_if_null(reading->complaints, strdup(value));
    const char *expected = words ? read_route_words(reading, words) : NULL;
    free(words);
    return expected;
}

static const char *add_allowed(struct config_reading *reading, const char *name, void *field)
{
    struct port_config *port = field;
    const struct peer_config *peer = NULL;
    read_peer(reading, name, &peer);
    if (peer && reading_grow(reading, &port->allowed, port->allowed_count, sizeof(void *)))
        port->allowed[port->allowed_count++] = peer;
    return NULL;
}

const char *read_allowed(struct config_reading *reading, const char *value, void *field)
{
    return read_list(reading, value, field, add_allowed);
}

static const char *add_mirrored(struct config_reading *reading, const char *word, void *field)
{
    struct port_config *port = field;
    struct address_range range = {.last = port_highest_address(port)};
    const char *expected = strcmp(word, "*") ? parse_address_range(word, &range) : NULL;
    if (!expected && admit_range(reading, range) &&
        reading_grow(reading, &port->mirrored, port->mirrored_count, sizeof range))
        port->mirrored[port->mirrored_count++] = range;
    return expected;
}

const char *read_mirrored(struct config_reading *reading, const char *value, void *field)
{
    return read_list(reading, value, field, add_mirrored);
}

static const char *add_mirror_command(struct config_reading *reading, const char *word, void *field)
{
    struct port_config *port = field;
    struct address_range range;
    if (parse_address_range(word, &range) || range.last > port->protocol->max_command)
        return "command codes of this protocol, such as 0x31 or 0x31,0x40-0x42";
    if (reading_grow(reading, &port->mirror_commands, port->mirror_command_count, sizeof range))
        port->mirror_commands[port->mirror_command_count++] = range;
    return NULL;
}

const char *read_mirror_commands(struct config_reading *reading, const char *value, void *field)
{
    return read_list(reading, value, field, add_mirror_command);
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

static int by_target(const struct remote_port *one, const struct remote_port *other)
{
    return one->peer != other->peer ? (one->peer > other->peer ? 1 : -1)
                                    : strcasecmp(one->port, other->port);
}

/* The first address above `address` that has no route, for an example. */
static uint32_t next_free_address(const struct port_config *port, uint32_t address)
{
    uint32_t candidate = address + 1;
    for (const struct route *route = port->routes; route < port->routes + port->route_count;
         route++)
        if (route->addresses.first <= candidate && candidate <= route->addresses.last)
            candidate = route->addresses.last + 1;
    return candidate <= port_highest_address(port) ? candidate : address - 1;
}

static void refuse_overlap(struct config_reading *reading, uint32_t address,
                           const struct remote_port *one, const struct remote_port *other)
{
    const struct remote_port *later = one->line > other->line ? one : other;
    const struct remote_port *earlier = later == one ? other : one;
    if (complaints_are_full(reading->complaints))
        return;
    complain(reading->complaints, later->line,
             "address %" PRIu32 " (0x%02" PRIX32 ") is routed to %s/%s here and to %s/%s on line "
             "%u; an address can have only one route. If both slaves have it, let the master know "
             "one by another: \"route = 0x%02" PRIX32 " %s/%s as 0x%02" PRIX32 "\"",
             address, address, later->peer->name, later->port, earlier->peer->name, earlier->port,
             earlier->line, next_free_address(reading->settings, address), later->peer->name,
             later->port, address);
}

/* Overlapping routes that agree become one. */
static void untangle_routes(struct config_reading *reading, struct port_config *port)
{
    qsort(port->routes, port->route_count, sizeof *port->routes, by_first_address);
    struct route *kept = port->routes;
    for (const struct route *next = kept + 1; next < port->routes + port->route_count; next++) {
        if (next->addresses.first > kept->addresses.last)
            *++kept = *next;
        else if (by_target(&next->target, &kept->target) != 0 || next->shift != kept->shift)
            refuse_overlap(reading, next->addresses.first, &kept->target, &next->target);
        else if (next->addresses.last > kept->addresses.last)
            kept->addresses.last = next->addresses.last;
    }
    port->route_count = (size_t)(kept - port->routes) + 1;
}

static int by_target_then_site_address(const void *first, const void *second)
{
    const struct route *one = first, *other = second;
    int difference = by_target(&one->target, &other->target);
    uint32_t address = addresses_at_site(one).first, other_address = addresses_at_site(other).first;
    return difference ? difference : (address > other_address) - (address < other_address);
}

/* What a slave says unasked could not be translated back if it had two addresses here. */
static void refuse_aliases(struct config_reading *reading, struct port_config *port)
{
    qsort(port->routes, port->route_count, sizeof *port->routes, by_target_then_site_address);
    for (size_t i = 1; i < port->route_count; i++) {
        const struct route *one = &port->routes[i - 1], *other = &port->routes[i];
        uint32_t address = addresses_at_site(other).first;
        if (by_target(&one->target, &other->target) == 0 && address <= addresses_at_site(one).last)
            complain(reading->complaints, other->target.line,
                     "address 0x%02" PRIX32 " at %s/%s is also reached by the route on line %u; a "
                     "slave can have only one address at this port",
                     address, other->target.peer->name, other->target.port, one->target.line);
    }
    qsort(port->routes, port->route_count, sizeof *port->routes, by_first_address);
}

void routes_finish(struct config_reading *reading, struct port_config *port)
{
    if (port->route_count) {
        untangle_routes(reading, port);
        refuse_aliases(reading, port);
    }
    if (!port->allowed_count)
        return;
    qsort(port->allowed, port->allowed_count, sizeof(void *), by_id);
    if (port->report_to.peer &&
        !bsearch(&port->report_to.peer, port->allowed, port->allowed_count, sizeof(void *), by_id))
        caution(reading->complaints, section_line_of(reading->section, "report-to"),
                "%s gets this port's reports but may not use it; add it to \"allow\"",
                port->report_to.peer->name);
}
