/* A master port's routes, resolved to the distinct far ports that they lead to.
 *
 * With `as`, a slave has one address for the master and another at its site. Only the centre knows
 * of that: frames cross the link under the site's addresses. */
#pragma once

#include "relay/exchange/port/remote.h"

/* A far port, and what the centre keeps about it. */
struct route_target {
    struct remote remote;
    uint16_t serial;          /* of the latest request */
    uint32_t station;         /* the first address routed there, as the site knows it; or 0 */
    uint32_t early_margin_us; /* see early.h */

    /* Private. */
    const struct route *shifted; /* the first with `as` */
    bool is_covered;
};

struct routes;

/* Targets that `old` has too keep their serials, and new ones start from `seed`. `old` may be NULL.
 * NULL when memory runs out. */
struct routes *routes_new(const struct port_config *config, const struct routes *old,
                          uint32_t seed);
void routes_free(struct routes *routes); /* NULL is allowed */
size_t routes_target_count(const struct routes *routes);

/* Each is O(log routes), but for `*`'s own routes with `as`; and NULL when there is none. */
struct route_target *routes_named(const struct routes *routes, uint32_t address); /* not by `*` */
struct route_target *routes_find(const struct routes *routes, uint32_t address);
struct route_target *routes_without_address(const struct routes *routes);
struct route_target *routes_target(const struct routes *routes, const struct remote *remote);
bool routes_lead_to(const struct routes *routes, uint16_t peer_id);

/* An address that no `as` covers stays as it is. */
uint32_t routes_site_address(const struct routes *routes, uint32_t address);
uint32_t routes_master_address(const struct routes *routes, const struct route_target *target,
                               uint32_t site_address);

/* The targets that have an address in this range, each once. The caller may reorder the list. */
struct route_target **routes_cover(struct routes *routes, uint32_t first, uint32_t last,
                                   size_t *count);
