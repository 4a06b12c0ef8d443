/* The part of a packet that travels in the clear: who sent it, its counter, and on a half-duplex
 * medium a turn flag. It is the same in every wire version, so that relays of all releases can
 * share a channel. */
#pragma once

#include "link/base/wire.h"

enum packet_form {
    PACKET_SHORT,      /* encrypted; the sender is known by its address or the radio's hint */
    PACKET_LONG,       /* encrypted, with the sender's id */
    PACKET_INITIATION, /* a part of the handshake's first message */
    PACKET_RESPONSE,   /* a part of its second */
};

/* What is to happen on a half-duplex channel after this packet. */
enum packet_turn {
    TURN_END,
    TURN_ASK,  /* the sender now listens for the answer */
    TURN_MORE, /* the sender goes on */
};

enum {
    PACKET_SHORT_COUNTER_BITS = 7,
    PACKET_LONG_COUNTER_BITS = 24,
    PACKET_HINTS = 64,
    PACKET_MAX_PARTS = 16,
};

struct packet_header {
    enum packet_turn turn; /* half duplex */
    uint8_t hint;          /* half duplex */
    enum packet_form form;
    uint16_t from, to;
    uint64_t counter; /* only the low bits travel */
    uint8_t part;
    bool last_part;
};

static inline bool packet_is_sealed(const struct packet_header *header)
{
    return header->form == PACKET_SHORT || header->form == PACKET_LONG;
}

/* Narrows down whose packet it is, in far fewer bits than two ids. */
uint8_t packet_hint(uint16_t one_id, uint16_t other_id);
size_t packet_header_size(enum packet_form form, bool half_duplex);
void packet_put_header(struct wire_writer *out, const struct packet_header *header,
                       bool half_duplex);
bool packet_get_header(struct wire_reader *in, struct packet_header *header, bool half_duplex);
/* The whole counter, given the one that is expected next. */
uint64_t packet_counter(const struct packet_header *header, uint64_t expected);
/* Whether a short header will do for a counter this far beyond one that the peer has seen. */
bool packet_counter_is_near(uint64_t distance);
