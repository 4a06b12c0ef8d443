/* The part of a packet that travels in the clear. */
#pragma once

#include "link/base/wire.h"

enum packet_form {
    PACKET_SHORT,    /* encrypted; the sender is known by its address or the radio's hint */
    PACKET_LONG,     /* encrypted, with the sender's id */
    PACKET_CALL,     /* a part of the handshake's first message */
    PACKET_RESPONSE, /* a part of its second */
};

/* On a radio: what is to happen on the channel after this packet. */
enum packet_cue { CUE_END, CUE_ASK, CUE_MORE };

enum {
    PACKET_SHORT_COUNTER_BITS = 7,
    PACKET_LONG_COUNTER_BITS = 24,
    PACKET_HINTS = 64,
    PACKET_MAX_PARTS = 16,
};

struct packet_header {
    enum packet_cue cue; /* radio */
    uint8_t hint;        /* radio */
    enum packet_form form;
    uint16_t from, to;
    uint64_t counter; /* only the low bits travel */
    uint8_t part;
    bool last_part;
};

/* Narrows down whose packet it is, in far fewer bits than two ids. */
uint8_t packet_hint(uint16_t one_id, uint16_t other_id);
size_t packet_header_size(enum packet_form form, bool radio);
void packet_put_header(struct wire_writer *out, const struct packet_header *header, bool radio);
bool packet_get_header(struct wire_reader *in, struct packet_header *header, bool radio);
/* The whole counter, given the one that is expected next. */
uint64_t packet_counter(const struct packet_header *header, uint64_t expected);
/* Whether a short header will do for a counter this far beyond one that the peer has seen. */
bool packet_counter_is_near(uint64_t distance);
