/* The life of a medium, and its input. */
#include "link/access.h"
#include "link/receive.h"
#include "link/report.h"

#include <stdlib.h>

static void set_up(void *user, bool up, uint64_t now_us)
{
    struct link_medium *medium = user;
    path_table_set_up(&medium->paths, up, now_us);
    const struct path *path;
    TAILQ_FOREACH (path, &medium->paths.paths, in_table) {
        struct link_peer *peer = peer_of(path);
        if (!path_is_open(peer->paths.active))
            report_state(peer, false, now_us);
        else if (up &&
                 medium_is_reliable(path->medium)) /* a restart may have cut the last connection */
            session_recall(peer->session, now_us);
        else if (!peer->up)
            session_doubt(peer->session, now_us);
        session_hasten(peer->session, now_us);
        wake(peer);
    }
}

static void write_to_modem(void *user, const uint8_t *bytes, size_t size)
{
    struct link_medium *medium = user;
    medium->node->hooks.transmit(medium->settings.user, NULL, bytes, size);
}

static void take_from_modem(void *user, const uint8_t *bytes, size_t size,
                            struct link_signal signal, uint64_t now_us)
{
    struct link_medium *medium = user;
    medium->signal = signal;
    receive_packet(medium, NULL, (struct wire_reader){.at = bytes, .left = size}, now_us);
}

static void count_damage(void *medium, uint64_t now_us)
{
    report_drop(NULL, medium, LINK_DROP_MALFORMED, now_us);
}

static bool attach_modem(struct link_medium *medium)
{
    struct modem_hooks hooks = {medium, write_to_modem, take_from_modem, count_damage, set_up};
    return medium_is_addressed(&medium->settings) ||
           (medium->modem = modem_new(&medium->settings, &medium->node->timers, &hooks));
}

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
    if (medium->mac && attach_modem(medium) &&
        path_table_init(&medium->paths, &medium->settings, medium))
        return medium;
    link_medium_free(medium);
    return NULL;
}

void link_medium_free(struct link_medium *medium)
{
    if (!medium)
        return;
    modem_free(medium->modem);
    mac_free(medium->mac);
    path_table_clear(&medium->paths);
    LIST_REMOVE(medium, in_node);
    free(medium);
}

void link_medium_set_up(struct link_medium *medium, bool up, uint64_t now_us)
{
    if (medium->modem)
        modem_set_open(medium->modem, up, now_us);
    else
        set_up(medium, up, now_us);
}

void link_receive(struct link_medium *medium, const struct link_address *from, const uint8_t *bytes,
                  size_t size, uint64_t now_us)
{
    if (medium->modem)
        modem_receive(medium->modem, bytes, size, now_us);
    else if (from)
        receive_packet(medium, from, (struct wire_reader){.at = bytes, .left = size}, now_us);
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
