/* The life of a node and its media. */
#include "link/channel.h"
#include "link/handshake.h"
#include "link/path.h"
#include "link/report.h"

#include <stdlib.h>

struct link_node *link_node_new(uint16_t id, const struct link_hooks *hooks)
{
    struct link_node *node = calloc(1, sizeof *node);
    if (node) {
        node->id = id;
        node->hooks = *hooks;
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

struct link_peer *link_find_peer(const struct link_node *node, uint16_t id)
{
    return node->by_id[id];
}

uint64_t link_run(struct link_node *node, uint64_t now_us)
{
    return timers_run(&node->timers, now_us);
}

struct link_medium *link_medium_new(struct link_node *node,
                                    const struct link_medium_settings *settings)
{
    bool radio = settings->framing != LINK_DATAGRAM;
    if (settings->mtu < LINK_MIN_MTU || settings->mtu > LINK_MAX_MTU ||
        (radio && !settings->air_rate_bps))
        return NULL;
    struct link_medium *medium = calloc(1, sizeof *medium);
    struct bucket *buckets = calloc(radio ? PACKET_HINTS : PATH_BUCKETS, sizeof *buckets);
    if (!medium || !buckets || !timers_join(&node->timers)) {
        free(medium);
        free(buckets);
        return NULL;
    }
    medium->node = node;
    medium->settings = *settings;
    medium->buckets = buckets;
    TAILQ_INIT(&medium->paths);
    channel_init(medium);
    LIST_INSERT_HEAD(&node->media, medium, in_node);
    return medium;
}

void link_medium_free(struct link_medium *medium)
{
    if (!medium)
        return;
    timers_leave(&medium->node->timers, &medium->channel.timer);
    LIST_REMOVE(medium, in_node);
    free(medium->buckets);
    free(medium);
}

void link_medium_set_up(struct link_medium *medium, bool up, uint64_t now_us)
{
    medium->status.up = up;
    medium->unframer.size = 0;
    struct path *path;
    TAILQ_FOREACH (path, &medium->paths, in_medium) {
        struct link_peer *peer = path->peer;
        path_choose(peer);
        if (!path_is_open(peer->active))
            report_state(peer, false, now_us);
        else if (!peer->up)
            handshake_start(peer, false, now_us);
        handshake_hasten(peer, now_us);
        path->probe_us = now_us;
        wake(peer);
    }
}

void *link_medium_user(const struct link_medium *medium)
{
    return medium->settings.user;
}

struct link_medium_status link_medium_status(const struct link_medium *medium, uint64_t now_us)
{
    struct link_medium_status status = medium->status;
    if (medium->settings.air_rate_bps) {
        status.air_used_us = duty_used_us(&medium->channel.duty, now_us);
        status.air_left_us = channel_air_left_us(medium, now_us);
    }
    return status;
}
