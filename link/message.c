#include "link/message.h"

#include "link/handshake.h"
#include "link/path.h"
#include "link/report.h"

enum {
    KIND_GREETING = 14, /* empty messages that show a peer behind a repeater to be there */
    KIND_GREETING_BACK = 15,
    KIND_MASK = 0x0F,
    FLAG_ROUTED = 0x10,
    STAMP_BITS = 16,
    DRIFT_PPM = 200,
    GREETINGS_UNTIL_DOWN = 3,
    BACKLOG_BYTES = 4096,
};
#define FORWARDED_FLOW UINT32_C(0x80000000)
#define GREETING_LIFE_US SECONDS(3)
#define MAX_UPTIME_US (UINT64_C(1) << 52) /* so that no claim overflows the clock */
#define DISTANT_SILENCE_US SECONDS(20)

struct header {
    unsigned kind;
    uint64_t lifetime_us;
    uint16_t stamp; /* the sender's uptime in seconds; replies go without */
    bool routed;
    uint16_t origin, destination;
    uint8_t hops_left, topic;
    uint32_t hold_us;
};

static void put_header(struct wire_writer *out, const struct header *header)
{
    wire_put(out, header->kind | (header->routed ? FLAG_ROUTED : 0U), 1);
    wire_put(out, wire_us_to_code(header->lifetime_us), 1);
    if (header->kind != LINK_REPLY)
        wire_put(out, header->stamp, 2);
    if (header->routed) {
        wire_put(out, header->origin, 2);
        wire_put(out, header->destination, 2);
        wire_put(out, header->hops_left, 1);
        wire_put(out, header->topic, 1);
        wire_put(out, wire_us_to_code(header->hold_us), 1);
    }
}

static bool get_header(struct wire_reader *in, struct header *header)
{
    uint8_t first = wire_get_u8(in);
    *header = (struct header){.kind = first & KIND_MASK, .routed = first & FLAG_ROUTED};
    header->lifetime_us = wire_code_to_us(wire_get_u8(in));
    if (header->kind != LINK_REPLY)
        header->stamp = wire_get_u16(in);
    if (header->routed) {
        header->origin = wire_get_u16(in);
        header->destination = wire_get_u16(in);
        header->hops_left = (uint8_t)min_u64(wire_get_u8(in), LINK_MAX_HOPS - 1);
        header->topic = wire_get_u8(in);
        header->hold_us = (uint32_t)min_u64(wire_code_to_us(wire_get_u8(in)), SECONDS(10));
    }
    return !in->failed && in->left <= LINK_MAX_MESSAGE;
}

struct link_peer *message_next_hop(const struct link_peer *peer)
{
    for (unsigned hops = 0; peer && peer->via && hops < LINK_MAX_HOPS; hops++)
        peer = peer->node->by_id[peer->via];
    return peer && !peer->via ? (struct link_peer *)peer : NULL;
}

static bool enqueue(struct link_peer *to, struct header *header, const struct link_message *content,
                    uint64_t now_us)
{
    struct link_peer *hop = message_next_hop(to);
    struct message *message = NULL;
    size_t size = content->prefix_size + content->size;
    if (hop && size <= LINK_MAX_MESSAGE)
        message = pool_take(&to->node->pool, sizeof *message + MESSAGE_MAX_HEADER + size);
    if (!message) {
        report_unsent(to, &(struct message){.to = to->id, .flow = content->flow},
                      LINK_DROP_QUEUE_FULL, now_us);
        return false;
    }
    /* A repeater acknowledges at once; only the last hop waits for the reply. */
    bool awaits_reply = header->kind == LINK_REQUEST && hop == to;
    bool awaits_echo = (header->kind == LINK_PROBE || header->kind == LINK_TRACE) && hop == to;
    *message = (struct message){
        .kind = content->kind,
        .to = to->id,
        .flow = content->flow,
        .topic = content->topic * 31 + to->id,
        .hold_us = awaits_reply  ? (uint32_t)max_u64(content->hold_us, LINK_ACK_HOLD_US)
                   : awaits_echo ? content->hold_us
                                 : 0,
        .patience_us = content->patience_us,
        .queued_us = now_us,
        .expires_us = now_us + content->lifetime_us,
        .first_sent_us = LINK_NEVER,
    };
    header->lifetime_us = content->lifetime_us;
    header->stamp = (uint16_t)((now_us - hop->born_us) / SECONDS(1));
    struct wire_writer out = {.bytes = message->bytes, .capacity = MESSAGE_MAX_HEADER + size};
    put_header(&out, header);
    wire_put_bytes(&out, content->prefix, content->prefix_size);
    wire_put_bytes(&out, content->bytes, content->size);
    message->size = out.size;
    wake(hop);
    if (!path_is_follower(hop->active))
        handshake_hasten(hop, now_us);
    return outbox_add(&hop->outbox, message, now_us);
}

static bool originate(struct link_peer *peer, unsigned kind, const struct link_message *message,
                      uint64_t now_us)
{
    struct header header = {
        .kind = kind,
        .routed = peer->via,
        .origin = peer->node->id,
        .destination = peer->id,
        .hops_left = LINK_MAX_HOPS - 1,
        .topic = (uint8_t)(message->topic * 2654435761U >> 24),
        .hold_us = message->hold_us,
    };
    return enqueue(peer, &header, message, now_us);
}

bool link_send(struct link_peer *peer, const struct link_message *message, uint64_t now_us)
{
    if (peer->via && message->kind != LINK_REPLY && peer->greet_us == LINK_NEVER) {
        peer->greet_us = now_us + DISTANT_SILENCE_US + message->lifetime_us;
        wake(peer);
    }
    return originate(peer, message->kind, message, now_us);
}

bool link_is_backed_up(const struct link_peer *peer, uint32_t flow)
{
    const struct link_peer *hop = message_next_hop(peer);
    if (!hop)
        return true;
    uint64_t half_second = hop->active->medium->settings.air_rate_bps / 16;
    return outbox_backlog(&hop->outbox, flow) >
           min_u64(half_second ? half_second : BACKLOG_BYTES, hop->active->estimate.window);
}

uint64_t link_air_allowance_us(const struct link_peer *peer, size_t size)
{
    const struct link_peer *hop = message_next_hop(peer);
    uint64_t slowest_us = 0;
    for (size_t i = 0; hop && i < hop->path_count; i++) {
        const struct link_medium *medium = hop->paths[i].medium;
        size_t capacity = packet_capacity(medium);
        uint64_t whole = size / hop->segment_size;
        uint64_t exchange_us = transit_time_us(medium, (size_t)min_u64(size + 24, capacity)) +
                               transit_time_us(medium, 24);
        slowest_us =
            max_u64(slowest_us, 3 * whole * transit_time_us(medium, capacity) + 6 * exchange_us);
    }
    return peer->via ? 2 * slowest_us : slowest_us;
}

static void greet(struct link_peer *peer, unsigned kind, uint64_t now_us)
{
    struct link_message greeting = {
        .kind = LINK_PLAIN,
        .flow = FORWARDED_FLOW,
        .lifetime_us = GREETING_LIFE_US + link_air_allowance_us(peer, 0),
    };
    originate(peer, kind, &greeting, now_us);
}

uint64_t message_watch_distant(struct link_peer *peer, uint64_t now_us)
{
    const struct link_peer *hop = message_next_hop(peer);
    uint64_t answer_us = GREETING_LIFE_US + link_air_allowance_us(peer, 0);
    if (!hop || !hop->up) {
        report_state(peer, false, now_us);
        peer->greetings = 0;
        peer->greet_us = 0;
        return LINK_NEVER;
    }
    if (!peer->greet_us) /* the polling end goes first */
        peer->greet_us =
            now_us + (peer->polled ? 0 : answer_us + random_up_to(peer->node, answer_us));
    if (peer->greet_us > now_us)
        return peer->greet_us;
    bool is_silent = peer->greetings >= GREETINGS_UNTIL_DOWN;
    if (is_silent)
        report_state(peer, false, now_us);
    if (is_silent && !peer->polled) {
        peer->greet_us = LINK_NEVER;
    } else {
        greet(peer, KIND_GREETING, now_us);
        peer->greet_us =
            now_us + doubled(answer_us, sub_saturating(++peer->greetings, 2), 100 * answer_us);
    }
    return peer->greet_us;
}

void message_set_clock(struct link_peer *neighbour, uint64_t uptime_ms, uint64_t now_us)
{
    uint64_t uptime_us = min_u64(uptime_ms, MAX_UPTIME_US / 1000) * 1000;
    neighbour->clock_zero_us = (int64_t)now_us - (int64_t)uptime_us;
    neighbour->clock_set_us = now_us;
}

/* The least that a message can have aged. It catches those that the network itself held up, as a
 * mobile modem does through an outage. The fastest message so far defines no delay at all. */
static uint64_t age_us(struct link_peer *neighbour, uint16_t stamp, uint64_t now_us)
{
    uint64_t drift_us = (now_us - neighbour->clock_set_us) / (MILLION / DRIFT_PPM);
    neighbour->clock_set_us += drift_us * (MILLION / DRIFT_PPM);
    neighbour->clock_zero_us += (int64_t)drift_us;
    int64_t uptime_us = (int64_t)now_us - neighbour->clock_zero_us;
    uint64_t expected = uptime_us > 0 ? (uint64_t)uptime_us / SECONDS(1) : 0;
    uint64_t seconds =
        wire_widen(stamp, STAMP_BITS, sub_saturating(expected, 3U << (STAMP_BITS - 2)));
    int64_t lag_us = uptime_us - (int64_t)SECONDS(seconds);
    if (lag_us < 0 && uptime_us < (int64_t)MAX_UPTIME_US)
        neighbour->clock_zero_us += lag_us;
    return lag_us < 0 ? 0 : sub_saturating((uint64_t)lag_us, SECONDS(1));
}

static void forward(struct link_peer *origin, struct link_peer *neighbour, struct header *header,
                    const struct link_delivery *delivery, uint64_t now_us)
{
    struct link_peer *to = origin->node->by_id[header->destination];
    struct link_peer *hop = message_next_hop(to);
    if (!origin->node->repeater || !hop || hop == neighbour || !header->hops_left) {
        report_drop(origin, NULL, header->hops_left ? LINK_DROP_NOT_FORWARDED : LINK_DROP_HOP_LIMIT,
                    now_us);
        return;
    }
    struct link_message message = {
        .bytes = delivery->bytes,
        .size = delivery->size,
        .kind = header->kind <= LINK_TRACE ? (enum link_kind)header->kind : LINK_PLAIN,
        .flow = FORWARDED_FLOW | origin->id,
        .topic = (uint32_t)origin->id << 8 | header->topic,
        .lifetime_us =
            max_u64(delivery->expires_us - now_us, link_air_allowance_us(to, delivery->size)),
        .hold_us = header->hold_us,
    };
    header->hops_left--;
    if (header->kind == LINK_TRACE && delivery->size)
        origin->node->hooks.deliver(origin->node->hooks.user, delivery, now_us);
    enqueue(to, header, &message, now_us);
}

static void hear_distant(struct link_peer *peer, uint64_t now_us)
{
    peer->heard_us = now_us;
    peer->greetings = 0;
    peer->greet_us = LINK_NEVER;
    report_state(peer, true, now_us);
}

/* A neighbour speaks only for itself, and for peers that we too reach through it. */
static struct link_peer *origin_of(struct link_peer *neighbour, const struct header *header)
{
    struct link_peer *origin = header->routed ? neighbour->node->by_id[header->origin] : neighbour;
    return message_next_hop(origin) == neighbour ? origin : NULL;
}

static uint32_t accept(struct link_peer *neighbour, struct header *header,
                       struct link_delivery *delivery, uint64_t now_us)
{
    struct link_node *node = neighbour->node;
    struct link_peer *origin = delivery->from;
    if (origin->via)
        hear_distant(origin, now_us);
    if (delivery->passing) {
        forward(origin, neighbour, header, delivery, now_us);
    } else if (header->kind == KIND_GREETING) {
        greet(origin, KIND_GREETING_BACK, now_us);
    } else if (header->kind != KIND_GREETING_BACK && delivery->size) {
        uint32_t hold_us = node->hooks.deliver(node->hooks.user, delivery, now_us);
        return header->kind == LINK_REQUEST ? hold_us : 0;
    }
    return 0;
}

uint32_t message_receive(struct link_peer *neighbour, struct wire_reader message, uint64_t now_us)
{
    struct header header;
    if (!get_header(&message, &header)) {
        report_drop(neighbour, NULL, LINK_DROP_MALFORMED, now_us);
        return 0;
    }
    uint64_t aged_us = header.kind == LINK_REPLY ? 0 : age_us(neighbour, header.stamp, now_us);
    struct link_delivery delivery = {
        .from = origin_of(neighbour, &header),
        .bytes = message.at,
        .size = message.left,
        .expires_us = now_us + sub_saturating(header.lifetime_us, aged_us),
        .passing = header.routed && header.destination != neighbour->node->id,
    };
    if (!delivery.from) {
        report_drop(neighbour, NULL, LINK_DROP_NOT_FORWARDED, now_us);
    } else if (aged_us >= header.lifetime_us) {
        report_drop(delivery.from, NULL, LINK_DROP_EXPIRED, now_us);
        /* Or else the peer's clock stood still for a while; a handshake sets ours by it again. */
        handshake_start(neighbour, true, now_us);
    } else {
        return accept(neighbour, &header, &delivery, now_us);
    }
    return 0;
}
