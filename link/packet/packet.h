/* A packet on its way through the link's modules, in either direction. */
#pragma once

#include "link/base/types.h"
#include "link/packet/header.h"

/* What the MAC allows the next packet. */
struct tx_limits {
    size_t room;
    bool holds_background; /* such messages stay behind, unless others are waiting on them */
    bool in_slot; /* a schedule will acknowledge it, so it measures nothing and starts no timer */
};

/* The session and delivery fill it, the MAC sets its turn flag, and then it is sealed and sent. */
struct tx_packet {
    struct packet_header header;
    struct wire_writer out; /* starts with room for the header, and leaves room for the tag */
    size_t header_size, tag_size;
    struct tx_limits limits;
    const struct link_address *to;
    bool confirms; /* it completes a handshake, under keys that are not yet in use */
    bool asks;     /* for an answer */
    uint32_t hold_us, patience_us;
};

/* Of at most `room` bytes, which must be more than the header and the tag. */
static inline struct tx_packet tx_packet_begin(uint8_t *buffer, size_t room, enum packet_form form,
                                               bool half_duplex, size_t tag_size)
{
    size_t header_size = packet_header_size(form, half_duplex);
    return (struct tx_packet){
        .header.form = form,
        .out = {.bytes = buffer, .capacity = room - tag_size, .size = header_size},
        .header_size = header_size,
        .tag_size = tag_size,
    };
}

static inline size_t tx_packet_size(const struct tx_packet *packet)
{
    return packet->out.size + packet->tag_size;
}

struct rx_packet {
    const struct link_address *from; /* NULL on a medium without addresses */
    const uint8_t *bytes;
    size_t size, header_size;
    struct packet_header header;

    /* Once the session has opened it. */
    unsigned keys; /* which of the session's */
    uint64_t counter;
    struct wire_reader records;
    bool newest; /* nothing that was sent after it has arrived */
};
