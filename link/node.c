/* The life of a node. */
#include "link/internal.h"

#include <stdlib.h>

struct link_node *link_node_new(uint16_t id, const struct link_hooks *hooks)
{
    struct link_node *node = calloc(1, sizeof *node);
    if (node) {
        node->id = id;
        node->hooks = *hooks;
        node->entropy = (struct entropy){hooks->user, hooks->random};
        TAILQ_INIT(&node->neighbours);
        TAILQ_INIT(&node->distant);
    }
    return node;
}

void link_node_free(struct link_node *node)
{
    if (!node)
        return;
    while (!TAILQ_EMPTY(&node->distant))
        link_peer_free(TAILQ_FIRST(&node->distant));
    while (!TAILQ_EMPTY(&node->neighbours))
        link_peer_free(TAILQ_FIRST(&node->neighbours));
    for (struct link_medium *medium = LIST_FIRST(&node->media), *next; medium; medium = next) {
        next = LIST_NEXT(medium, in_node);
        link_medium_free(medium);
    }
    timers_free(&node->timers);
    pool_empty(&node->pool);
    free(node);
}

void link_set_repeater(struct link_node *node, bool forwards)
{
    node->repeater = forwards;
}

void link_set_min_wire_version(struct link_node *node, unsigned version, uint64_t now_us)
{
    if (node->min_wire_version == version)
        return;
    node->min_wire_version = version;
    struct link_peer *peer;
    TAILQ_FOREACH (peer, &node->neighbours, in_node) {
        session_set_min_version(peer->session, version, now_us);
        wake(peer);
    }
}

struct link_peer *link_find_peer(const struct link_node *node, uint16_t id)
{
    return node->by_id[id];
}

uint64_t link_run(struct link_node *node, uint64_t now_us)
{
    return timers_run(&node->timers, now_us);
}
