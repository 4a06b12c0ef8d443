/* A peer's life, and the one timer that drives all its parts. */
#include "link/channel.h"
#include "link/handshake.h"
#include "link/message.h"
#include "link/path.h"
#include "link/report.h"
#include "link/retry.h"

#include <sodium.h>
#include <stdlib.h>

#define INBOX_PATIENCE_US MINUTES(10)

static uint64_t watch_inbox(struct link_peer *peer, uint64_t now_us)
{
    if (!inbox_has_gap(&peer->inbox) && !peer->inbox.joined)
        return LINK_NEVER;
    if (now_us < peer->inbox_used_us + INBOX_PATIENCE_US)
        return peer->inbox_used_us + INBOX_PATIENCE_US;
    inbox_abandon(&peer->inbox);
    return LINK_NEVER;
}

static uint64_t expire(struct link_peer *peer, uint64_t now_us)
{
    size_t load = flight_outstanding(&peer->flight, false).load;
    uint64_t next_us = flight_expire(&peer->flight, now_us);
    if (load && flight_outstanding(&peer->flight, false).load < load)
        estimate_stall(&peer->active->estimate);
    return min_u64(next_us, outbox_expire(&peer->outbox, now_us));
}

static uint64_t next_deadline(struct link_peer *peer, uint64_t now_us)
{
    uint64_t next_us = min_u64(handshake_deadline(peer), peer->retry.due_us);
    next_us = min_u64(next_us, min_u64(expire(peer, now_us), watch_inbox(peer, now_us)));
    for (struct path *path = peer->paths; path < peer->paths + peer->path_count; path++) {
        next_us = min_u64(next_us, path_next_ping_us(path));
        if (path->ack_us > now_us) /* else it is waiting for the channel */
            next_us = min_u64(next_us, path->ack_us);
    }
    return next_us;
}

static void run_neighbour(void *owner, uint64_t now_us)
{
    struct link_peer *peer = owner;
    retry_run(peer, now_us);
    handshake_run(peer, now_us);
    expire(peer, now_us);
    if (outbox_is_starving(&peer->outbox, now_us))
        flight_yield(&peer->flight, now_us);
    for (struct path *path = peer->paths; path < peer->paths + peer->path_count; path++) {
        path_watch(path, now_us);
        channel_offer(path, now_us);
    }
    if (!peer->timer.place) /* else a hook has woken it again */
        timers_set(&peer->node->timers, &peer->timer, next_deadline(peer, now_us));
}

static void run_distant(void *owner, uint64_t now_us)
{
    struct link_peer *peer = owner;
    timers_set(&peer->node->timers, &peer->timer, message_watch_distant(peer, now_us));
}

static void become_neighbour(struct link_peer *peer, const struct link_peer_settings *settings,
                             uint64_t now_us)
{
    struct message_sink sink = {peer, report_unsent};
    memcpy(peer->key, settings->key, sizeof peer->key);
    peer->retry.due_us = LINK_NEVER;
    outbox_init(&peer->outbox, &peer->node->pool, sink);
    flight_init(&peer->flight, &peer->node->pool, sink);
    inbox_init(&peer->inbox, &peer->node->pool);

    /* A segment must fit every path, since it may be sent again on another. */
    peer->segment_size = LINK_MAX_MTU;
    for (size_t i = 0; i < LINK_MAX_PATHS && settings->media[i]; i++) {
        struct link_medium *medium = settings->media[i];
        size_t overhead = packet_header_size(PACKET_LONG, is_radio(medium)) + RECORD_DATA_OVERHEAD +
                          SESSION_TAG_SIZE;
        peer->segment_size =
            (size_t)min_u64(peer->segment_size, packet_capacity(medium) - overhead);
        path_attach(&peer->paths[i], peer, medium);
    }
    peer->active = peer->paths;
    handshake_reincarnate(peer, now_us);
}

static struct peer_list *list_of(const struct link_peer *peer)
{
    return peer->via ? &peer->node->distant : &peer->node->neighbours;
}

struct link_peer *link_peer_new(struct link_node *node, const struct link_peer_settings *settings,
                                uint64_t now_us)
{
    size_t path_count = 0;
    while (!settings->via && path_count < LINK_MAX_PATHS && settings->media[path_count])
        path_count++;
    if (settings->id == node->id || node->by_id[settings->id] || !(settings->via || path_count))
        return NULL;
    struct link_peer *peer = calloc(1, sizeof *peer + path_count * sizeof *peer->paths);
    if (!peer || !timers_join(&node->timers)) {
        free(peer);
        return NULL;
    }
    peer->node = node;
    peer->id = settings->id;
    peer->via = settings->via;
    peer->heard_us = LINK_NEVER;
    peer->path_count = path_count;
    peer->timer = (struct timer){.fire = peer->via ? run_distant : run_neighbour, .owner = peer};
    node->by_id[peer->id] = peer;
    TAILQ_INSERT_TAIL(list_of(peer), peer, in_node);
    if (!peer->via)
        become_neighbour(peer, settings, now_us);
    link_peer_update(peer, settings, now_us);
    return peer;
}

void link_peer_update(struct link_peer *peer, const struct link_peer_settings *settings,
                      uint64_t now_us)
{
    peer->user = settings->user;
    peer->polled = settings->polled;
    for (size_t i = 0; i < peer->path_count; i++) {
        struct path *path = &peer->paths[i];
        path->keepalive_us = settings->keepalive_us[i];
        path->probe_us = min_u64(path->probe_us, now_us);
    }
    wake(peer);
}

void link_peer_free(struct link_peer *peer)
{
    if (!peer)
        return;
    for (size_t i = 0; i < peer->path_count; i++) {
        channel_forget(&peer->paths[i]);
        path_detach(&peer->paths[i]);
    }
    if (!peer->via) {
        outbox_clear(&peer->outbox);
        flight_clear(&peer->flight);
        inbox_clear(&peer->inbox);
    }
    timers_leave(&peer->node->timers, &peer->timer);
    TAILQ_REMOVE(list_of(peer), peer, in_node);
    peer->node->by_id[peer->id] = NULL;
    sodium_memzero(peer, sizeof *peer);
    free(peer);
}

void link_peer_suggest_address(struct link_peer *peer, const struct link_medium *medium,
                               const struct link_address *address, uint64_t now_us)
{
    struct path *path = path_over(peer, medium);
    if (!path || is_radio(medium) || address_equal(&path->suggested, address))
        return;
    path->suggested = *address;
    if (!peer->up || path->failed || path->heard_us == LINK_NEVER)
        path_set_address(path, address);
    handshake_hasten(peer, now_us);
    wake(peer);
}

const struct link_address *link_peer_address(const struct link_peer *peer,
                                             const struct link_medium *medium)
{
    const struct path *path = path_over(peer, medium);
    return path && path->address.port && path->heard_us != LINK_NEVER ? &path->address : NULL;
}

void *link_peer_user(const struct link_peer *peer)
{
    return peer->user;
}

struct link_peer_status link_peer_status(const struct link_peer *peer)
{
    struct link_peer_status status = {.id = peer->id,
                                      .up = peer->up,
                                      .last_heard_us = peer->heard_us,
                                      .counters = peer->counters};
    if (peer->active) {
        const struct estimate *estimate = &peer->active->estimate;
        status.rtt_us =
            (uint32_t)min_u64(max_u64(estimate->round_trip_us, estimate->samples > 0), UINT32_MAX);
        status.loss_ppm = (estimate->loss_in_ppm + estimate->loss_out_ppm) / 2;
        status.medium = peer->active->medium;
    }
    return status;
}
