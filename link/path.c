#include "link/path.h"

enum { USUAL_ANSWER_SIZE = 32, EAGER_PROBES = 15 };
#define UNKNOWN_DELAY_US MILLISECONDS(200)
#define UNKNOWN_MODEM_DELAY_US MILLISECONDS(50)
#define MODEM_SLACK_US MILLISECONDS(15)
#define PROBE_INTERVAL_US SECONDS(2)

uint64_t air_time_us(const struct link_medium *medium, size_t packet_size)
{
    const struct link_medium_settings *settings = &medium->settings;
    if (!settings->air_rate_bps)
        return 0;
    uint64_t bits = 8 * ((uint64_t)framing_air_size(settings, packet_size) + settings->overhead);
    return settings->key_up_us +
           (bits * MILLION + settings->air_rate_bps - 1) / settings->air_rate_bps;
}

uint64_t transit_time_us(const struct link_medium *medium, size_t packet_size)
{
    uint64_t cable_us = (uint64_t)framing_air_size(&medium->settings, packet_size) *
                        medium->settings.serial_byte_us;
    return air_time_us(medium, packet_size) + 2 * cable_us;
}

size_t packet_capacity(const struct link_medium *medium)
{
    return framing_capacity(&medium->settings, medium->settings.mtu);
}

static struct bucket *bucket_for(const struct link_medium *medium,
                                 const struct link_address *address, uint8_t hint)
{
    if (is_radio(medium))
        return &medium->buckets[hint];
    uint32_t hash = address->port;
    for (size_t i = 0; i < sizeof address->host; i++)
        hash = hash * 257 + address->host[i];
    return &medium->buckets[(hash * 2654435761U >> 16) % PATH_BUCKETS];
}

static void index_path(struct path *path)
{
    uint8_t hint = packet_hint(path->peer->id, path->peer->node->id);
    if (path->is_indexed)
        LIST_REMOVE(path, in_bucket);
    LIST_INSERT_HEAD(bucket_for(path->medium, &path->address, hint), path, in_bucket);
    path->is_indexed = true;
}

void path_attach(struct path *path, struct link_peer *peer, struct link_medium *medium)
{
    uint64_t modem_delay_us = UNKNOWN_MODEM_DELAY_US + medium->settings.key_up_us / 2;
    *path = (struct path){
        .peer = peer,
        .medium = medium,
        .estimate = estimate_guess(is_radio(medium) ? modem_delay_us : UNKNOWN_DELAY_US),
        .answer_size = USUAL_ANSWER_SIZE,
        .heard_us = LINK_NEVER,
        .ack_us = LINK_NEVER,
    };
    TAILQ_INSERT_TAIL(&medium->paths, path, in_medium);
    medium->path_count++;
    if (is_radio(medium))
        index_path(path);
}

void path_detach(struct path *path)
{
    TAILQ_REMOVE(&path->medium->paths, path, in_medium);
    path->medium->path_count--;
    if (path->is_indexed)
        LIST_REMOVE(path, in_bucket);
}

struct path *path_over(const struct link_peer *peer, const struct link_medium *medium)
{
    for (size_t i = 0; peer && i < peer->path_count; i++)
        if (peer->paths[i].medium == medium)
            return (struct path *)&peer->paths[i];
    return NULL;
}

struct path *path_candidates(const struct link_medium *medium, const struct link_address *from,
                             uint8_t hint)
{
    return LIST_FIRST(bucket_for(medium, from, hint));
}

bool address_equal(const struct link_address *one, const struct link_address *other)
{
    return one->port == other->port && one->scope == other->scope &&
           memcmp(one->host, other->host, sizeof one->host) == 0;
}

bool path_set_address(struct path *path, const struct link_address *address)
{
    bool moved = !address_equal(&path->address, address);
    path->address = *address;
    if (moved)
        index_path(path);
    return moved;
}

bool path_is_open(const struct path *path)
{
    return path->medium->status.up && (is_radio(path->medium) || path->address.port);
}

bool path_is_follower(const struct path *path)
{
    return is_radio(path->medium) && !path->peer->polled && path->medium->path_count == 1;
}

uint64_t path_timeout_us(const struct path *path, size_t packet_size, size_t answer_size)
{
    return estimate_timeout_us(&path->estimate) + transit_time_us(path->medium, packet_size) +
           transit_time_us(path->medium, answer_size) +
           (is_radio(path->medium) ? MODEM_SLACK_US : 0);
}

static struct path *first_working(struct link_peer *peer)
{
    for (struct path *path = peer->paths; path < peer->paths + peer->path_count; path++)
        if (path_is_open(path) && !path->failed)
            return path;
    return NULL;
}

static void forgive_all(struct link_peer *peer)
{
    for (size_t i = 0; i < peer->path_count; i++)
        peer->paths[i].failed = false;
}

bool path_choose(struct link_peer *peer)
{
    if (!first_working(peer))
        forgive_all(peer);
    struct path *best = first_working(peer);
    if (!best || best == peer->active)
        return false;
    peer->active = best;
    return true;
}

static void doubt(struct path *path, uint64_t probe_us)
{
    if (!path->failed) {
        path->failed = true;
        path->probes = 0;
        path->probe_us = probe_us;
    }
}

void path_fail(struct link_peer *peer, uint64_t now_us)
{
    doubt(peer->active, now_us + PROBE_INTERVAL_US);
    if (!first_working(peer)) {
        forgive_all(peer);
        peer->active->failed = true;
    }
}

void path_follow(struct path *path, uint64_t now_us)
{
    for (struct path *better = path->peer->paths; better < path; better++)
        if (path_is_open(better))
            doubt(better, now_us);
    path->failed = false;
}

static uint64_t probe_interval_us(const struct path *path)
{
    uint64_t interval_us = max_u64(PROBE_INTERVAL_US, 100 * air_time_us(path->medium, 0));
    return path->probes < EAGER_PROBES ? interval_us : 5 * interval_us;
}

static bool is_probed(const struct path *path)
{
    return path->failed && path < path->peer->active;
}

uint64_t path_next_ping_us(const struct path *path)
{
    if (!has_keys(path->peer) || !path_is_open(path))
        return LINK_NEVER;
    if (is_probed(path))
        return path->probe_us;
    if (!path->keepalive_us)
        return LINK_NEVER;
    uint64_t idle_since_us = min_u64(path->sent_us, path->heard_us);
    return max_u64(path->probe_us, path->sent_us ? idle_since_us + path->keepalive_us : 0);
}

void path_watch(struct path *path, uint64_t now_us)
{
    if (path_next_ping_us(path) <= now_us) {
        path->ping_due = true;
        path->probes++;
        path->probe_us = now_us + (is_probed(path) ? probe_interval_us(path) : path->keepalive_us);
    }
}
