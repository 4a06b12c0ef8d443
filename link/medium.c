/* The life of a medium, and its input. */
#include "link/access.h"
#include "link/receive.h"
#include "link/report.h"

#include <stdlib.h>

struct link_medium *link_medium_new(struct link_node *node,
                                    const struct link_medium_settings *settings)
{
    if (settings->mtu < LINK_MIN_MTU || settings->mtu > LINK_MAX_MTU ||
        (medium_is_half_duplex(settings) && !medium_is_paced(settings)))
        return NULL;
    struct link_medium *medium = calloc(1, sizeof *medium);
    if (!medium)
        return NULL;
    medium->node = node;
    medium->settings = *settings;
    LIST_INSERT_HEAD(&node->media, medium, in_node);
    medium->mac = mac_new(
        &(struct mac_context){&medium->settings, &access_hooks, &node->entropy, &node->timers});
    if (medium->mac && path_table_init(&medium->paths, &medium->settings, medium))
        return medium;
    link_medium_free(medium);
    return NULL;
}

void link_medium_free(struct link_medium *medium)
{
    if (!medium)
        return;
    mac_free(medium->mac);
    path_table_clear(&medium->paths);
    LIST_REMOVE(medium, in_node);
    free(medium);
}

void link_medium_set_up(struct link_medium *medium, bool up, uint64_t now_us)
{
    path_table_set_up(&medium->paths, up, now_us);
    medium->unframer.size = 0;
    const struct path *path;
    TAILQ_FOREACH (path, &medium->paths.paths, in_table) {
        struct link_peer *peer = peer_of(path);
        if (!path_is_open(peer->paths.active))
            report_state(peer, false, now_us);
        else if (!peer->up)
            session_doubt(peer->session, now_us);
        session_hasten(peer->session, now_us);
        wake(peer);
    }
}

void link_receive(struct link_medium *medium, const struct link_address *from, const uint8_t *bytes,
                  size_t size, uint64_t now_us)
{
    struct wire_reader input = {.at = bytes, .left = size};
    if (medium_is_addressed(&medium->settings)) {
        if (from)
            receive_packet(medium, from, input, now_us);
        return;
    }
    struct wire_reader packet;
    enum unframed result;
    while (
        (result = framing_unwrap(&medium->unframer, medium->settings.framing, &input, &packet))) {
        if (result == UNFRAMED_PACKET)
            receive_packet(medium, NULL, packet, now_us);
        else
            report_drop(NULL, medium, LINK_DROP_MALFORMED, now_us);
    }
}

void *link_medium_user(const struct link_medium *medium)
{
    return medium->settings.user;
}

struct link_medium_status link_medium_status(const struct link_medium *medium, uint64_t now_us)
{
    struct link_medium_status status = medium->status;
    status.up = medium->paths.up;
    if (medium_is_paced(&medium->settings)) {
        status.air_used_us = mac_air_used_us(medium->mac, now_us);
        status.air_left_us = mac_air_left_us(medium->mac, now_us);
    }
    return status;
}
