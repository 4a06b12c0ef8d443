#include "link/transmit.h"

#include "link/path.h"
#include "link/retry.h"

size_t transmit_size(const struct draft *draft)
{
    return draft->packet.size + (draft->session ? SESSION_TAG_SIZE : 0);
}

static void emit(struct link_medium *medium, const struct draft *draft)
{
    struct link_node *node = medium->node;
    if (!is_radio(medium)) {
        node->hooks.transmit(medium->settings.user, draft->to, draft->packet.bytes,
                             transmit_size(draft));
        return;
    }
    struct wire_writer framed = {.bytes = node->framed, .capacity = sizeof node->framed};
    framing_wrap(&medium->settings, draft->packet.bytes, transmit_size(draft), &framed);
    node->hooks.transmit(medium->settings.user, NULL, framed.bytes, framed.size);
}

static void log_sent(struct path *path, const struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    peer->sent_log[draft->header.counter % SENT_LOG_SIZE] = (struct sent_packet){
        .sent_us = now_us,
        .transit_us = (uint32_t)transit_time_us(path->medium, transmit_size(draft)),
        .counter = (uint16_t)draft->header.counter,
        .path = (uint8_t)(path - peer->paths + 1),
    };
    path->sent_us = max_u64(now_us, 1);
    if (draft->asks && draft->session == &peer->sessions[SESSION_CURRENT])
        retry_asked(path, draft, now_us);
}

void transmit(struct path *path, struct draft *draft, uint64_t now_us)
{
    struct link_peer *peer = path->peer;
    struct link_medium *medium = path->medium;
    struct wire_writer header = {.bytes = draft->packet.bytes, .capacity = draft->packet.size};
    draft->header.from = peer->node->id;
    draft->header.to = peer->id;
    draft->header.hint = packet_hint(peer->node->id, peer->id);
    if (draft->session)
        draft->header.counter = peer->counter++;
    packet_put_header(&header, &draft->header, is_radio(medium));
    if (draft->session)
        session_seal(draft->session, draft->header.counter, header.bytes, header.size,
                     draft->packet.size);
    emit(medium, draft);

    if (draft->session)
        log_sent(path, draft, now_us);
    size_t size = framing_air_size(&medium->settings, transmit_size(draft));
    peer->counters.packets_out++;
    peer->counters.bytes_out += size;
    medium->status.packets_out++;
    medium->status.bytes_out += size;
}
