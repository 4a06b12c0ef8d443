#include "relay/management/status/gather.h"

#include "link/base/units.h"
#include "relay/exchange/stats.h"
#include "relay/io/address.h"
#include "relay/management/status/causes.h"
#include "relay/version.h"

#include <stdio.h>

enum { REQUEST_SHOWN = 32 };

struct gathering {
    const struct desk *desk;
    const struct exchange *exchange;
    const struct config *config;
    struct status_cursor *cursor;
    struct row *row;
    uint64_t now_us;
};

static void add_state(struct row *row, bool up)
{
    row_add_text(row, "state", up ? "up" : "down");
}

static void add_ms(struct row *row, const char *key, uint32_t duration_us)
{
    if (duration_us)
        row_add_number(row, key, duration_us, 3);
    else
        row_add_unknown(row, key);
}

static void add_seconds(struct row *row, const char *key, uint64_t duration_us)
{
    if (duration_us != LINK_NEVER)
        row_add_number(row, key, (int64_t)(duration_us / 1000), 3);
    else
        row_add_unknown(row, key);
}

static void add_age(const struct gathering *it, const char *key, uint64_t then_us)
{
    add_seconds(it->row, key,
                then_us == LINK_NEVER ? LINK_NEVER : sub_saturating(it->now_us, then_us));
}

static void add_link_drops(struct row *row, const uint64_t drops[LINK_DROP_COUNT], bool with_zeros)
{
    row_open(row, "drops", CELL_GROUP);
    for (enum link_drop drop = 0; drop < LINK_DROP_COUNT; drop++)
        if (drops[drop] || with_zeros)
            row_add_count(row, link_drop_name(drop), drops[drop]);
    row_close(row);
}

/* Opens the list of causes, unless only figures are wanted. */
static bool wants_causes(const struct gathering *it)
{
    if (!it->cursor->figures_only)
        row_open(it->row, "likely_causes", CELL_LIST);
    return !it->cursor->figures_only;
}

static void gather_node(const struct gathering *it)
{
    row_add_text(it->row, "node", it->config->name);
    row_add_count(it->row, "id", it->config->id);
    row_add_text(it->row, "version", FARWIRE_VERSION);
    add_age(it, "uptime_s", it->desk->started_us);
    row_add_flag(it->row, "repeater", it->config->repeater);
    if (it->cursor->history)
        row_add_count(it->row, "recent_period_s", HISTORY_PERIOD_S);
}

static const char *join_endpoint(char *text, size_t capacity, const char *host, uint16_t port)
{
    snprintf(text, capacity, strchr(host, ':') ? "[%s]:%u" : "%s:%u", host, port);
    return text;
}

static void gather_link(const struct gathering *it, const struct link_config *link)
{
    static const char *const kinds[] = {
        [LINK_DATAGRAM] = "udp", [LINK_KISS] = "kiss", [LINK_STREAM] = "stream"};
    struct link_medium_status status =
        link_medium_status(exchange_medium(it->exchange, link), it->now_us);
    struct row *row = it->row;
    char endpoint[300];
    row_add_text(row, "name", link->name);
    add_state(row, status.up);
    row_add_text(row, "kind", kinds[link->medium.framing]);
    row_add_text(row, "device",
                 link->udp.host
                     ? join_endpoint(endpoint, sizeof endpoint, link->udp.host, link->udp.port)
                     : link->radio.text);
    row_add_count(row, "packets_in", status.packets_in);
    row_add_count(row, "packets_out", status.packets_out);
    row_add_count(row, "bytes_in", status.bytes_in);
    row_add_count(row, "bytes_out", status.bytes_out);
    add_seconds(row, "air_used_s", link->medium.air_rate_bps ? status.air_used_us : LINK_NEVER);
    add_seconds(row, "air_left_s", link->medium.air_rate_bps ? status.air_left_us : LINK_NEVER);
    add_link_drops(row, status.drops, true);
    if (wants_causes(it))
        causes_of_link(row, link, &status, it->desk->host.link_trouble(it->desk->host.user, link));
}

static void gather_port(const struct gathering *it, const struct port_config *port)
{
    const struct port_stats *stats = exchange_port_stats(exchange_port(it->exchange, port));
    struct row *row = it->row;
    row_add_text(row, "name", port->name);
    add_state(row, stats->up);
    row_add_text(row, "protocol", port->protocol->name);
    row_add_text(row, "wired_to", port->wired_to == WIRED_TO_MASTER ? "master" : "slave");
    row_add_text(row, "device", port->device.text);
    row_add_count(row, "debug", stats->debug);
    row_add_count(row, "clients", stats->clients);
    row_add_count(row, "frames_in", stats->frames_in);
    row_add_count(row, "frames_out", stats->frames_out);
    row_add_count(row, "bytes_in", stats->bytes_in);
    row_add_count(row, "bytes_out", stats->bytes_out);
    row_add_count(row, "noise_bytes", sub_saturating(stats->bytes_in, stats->good_bytes));
    row_add_count(row, "mirror_hits", stats->mirror_hits);
    row_add_count(row, "mirror_misses", stats->mirror_misses);
    row_add_count(row, "mirror_polls", stats->mirror_polls);
    row_open(row, "drops", CELL_GROUP);
    for (unsigned drop = 0; drop < PORT_DROP_COUNT; drop++)
        row_add_count(row, port_drop_name(drop), stats->drops[drop]);
    row_close(row);
    if (wants_causes(it))
        causes_of_port(row, port, stats, it->desk->host.port_trouble(it->desk->host.user, port));
}

static const struct peer_config *add_whereabouts(const struct gathering *it,
                                                 const struct port_config *port, uint32_t address,
                                                 uint16_t peer_id)
{
    const struct peer_config *peer = exchange_peer_with_id(it->exchange, peer_id);
    row_add_text(it->row, "port", port->name);
    row_add_count(it->row, "address", address);
    row_add_text(it->row, "peer", peer ? peer->name : NULL);
    return peer;
}

static bool gather_slave(const struct gathering *it, const struct port_config *port)
{
    const struct slave_stats *stats =
        exchange_slave_stats(exchange_port(it->exchange, port), it->cursor->inner++);
    if (!stats)
        return false;
    const struct peer_config *peer = add_whereabouts(it, port, stats->address, stats->peer_id);
    row_add_count(it->row, "polls", stats->polls);
    row_add_count(it->row, "answers", stats->answers);
    row_add_count(it->row, "timeouts", stats->timeouts);
    row_add_count(it->row, "late", stats->late);
    add_ms(it->row, "reply_ms", stats->reply_us);
    add_age(it, "last_answer_s", stats->last_answer_us);
    if (wants_causes(it))
        causes_of_slave(it->row, port, stats, peer,
                        peer && link_peer_status(exchange_peer(it->exchange, peer)).up);
    return true;
}

static bool gather_mirrored(const struct gathering *it, const struct port_config *port)
{
    struct mirror_stats stats;
    if (!exchange_next_mirrored(exchange_port(it->exchange, port), &it->cursor->inner, &stats,
                                it->now_us))
        return false;
    char hex[2 * REQUEST_SHOWN + 1] = "";
    for (size_t i = 0; i < stats.request.size && i < REQUEST_SHOWN; i++)
        snprintf(hex + 2 * i, 3, "%02X", stats.request.bytes[i]);
    add_whereabouts(it, port, stats.address, stats.peer_id);
    row_add_text(it->row, "request", hex);
    row_add_count(it->row, "hits", stats.hits);
    add_seconds(it->row, "age_s", stats.age_us);
    return true;
}

static void add_peer_counters(struct row *row, const struct peer_config *peer,
                              const struct link_peer_counters *link, const struct peer_stats *stats)
{
    uint64_t frame_bytes = stats->frame_bytes_in + stats->frame_bytes_out;
    row_add_count(row, "retries", link->retries);
    row_add_count(row, "handshakes", link->handshakes);
    row_add_count(row, "polls", stats->polls);
    row_add_count(row, "answers", stats->answers);
    row_add_count(row, "timeouts", stats->timeouts);
    row_add_count(row, "packets_in", link->packets_in);
    row_add_count(row, "packets_out", link->packets_out);
    row_add_count(row, "bytes_in", link->bytes_in);
    row_add_count(row, "bytes_out", link->bytes_out);
    row_add_count(row, "frame_bytes", frame_bytes);
    /* Packets are counted by neighbour, so behind a repeater the two figures do not compare. */
    if (peer->via)
        row_add_unknown(row, "bytes_saved");
    else
        row_add_number(row, "bytes_saved",
                       (int64_t)(frame_bytes - link->bytes_in - link->bytes_out), 0);
    add_link_drops(row, link->drops, false);
}

static void gather_peer(const struct gathering *it, const struct peer_config *peer)
{
    const struct link_peer *running = exchange_peer(it->exchange, peer);
    struct link_peer_status status = link_peer_status(running);
    const struct link_config *link = desk_link_in_use(it->exchange, peer);
    const struct link_address *address = link && link->udp.host && !it->cursor->figures_only
                                             ? link_peer_address(running, status.medium)
                                             : NULL;
    struct row *row = it->row;
    char endpoint[ADDRESS_TEXT_SIZE];
    row_add_text(row, "name", peer->name);
    add_state(row, status.up);
    row_add_count(row, "id", peer->id);
    row_add_text(row, "link", link ? link->name : NULL);
    row_add_text(row, "via", peer->via ? peer->via->name : NULL);
    row_add_text(row, "endpoint", address ? address_text(address, endpoint) : NULL);
    add_age(it, "last_heard_s", status.last_heard_us);
    add_ms(row, "rtt_ms", status.rtt_us);
    row_add_number(row, "loss_percent", status.loss_ppm / 100, 2);
    add_peer_counters(row, peer, &status.counters, exchange_peer_stats(it->exchange, peer));
    if (wants_causes(it))
        causes_of_peer(row, it->exchange, peer, link, it->now_us);
    if (it->cursor->history)
        history_report(it->cursor->history, it->cursor->index, row, it->now_us);
}

static size_t section_count(const struct config *config, enum row_kind kind)
{
    return kind == ROW_NODE   ? 1
           : kind == ROW_LINK ? config->link_count
           : kind == ROW_PEER ? config->peer_count
                              : config->port_count;
}

/* False when the section has no more rows of this kind. */
static bool gather(const struct gathering *it)
{
    struct status_cursor *cursor = it->cursor;
    row_begin(it->row, cursor->kind);
    if (cursor->kind == ROW_SLAVE)
        return gather_slave(it, &it->config->ports[cursor->index]);
    if (cursor->kind == ROW_MIRROR)
        return gather_mirrored(it, &it->config->ports[cursor->index]);
    if (cursor->inner++)
        return false;

    if (cursor->kind == ROW_NODE)
        gather_node(it);
    else if (cursor->kind == ROW_LINK)
        gather_link(it, &it->config->links[cursor->index]);
    else if (cursor->kind == ROW_PORT)
        gather_port(it, &it->config->ports[cursor->index]);
    else
        gather_peer(it, &it->config->peers[cursor->index]);
    return true;
}

bool status_next_row(const struct desk *desk, struct status_cursor *cursor, struct row *row,
                     uint64_t now_us)
{
    struct gathering it = {desk, desk->exchange, exchange_config(desk->exchange), cursor,
                           row,  now_us};
    for (; cursor->kind < ROW_KIND_COUNT; cursor->kind++, cursor->index = cursor->inner = 0)
        for (; cursor->index < section_count(it.config, cursor->kind);
             cursor->index++, cursor->inner = 0)
            if (gather(&it))
                return true;
    return false;
}
