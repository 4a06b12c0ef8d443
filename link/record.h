/* The records that make up a packet's encrypted part. */
#pragma once

#include "link/base/wire.h"

enum {
    RECORD_WINDOW = 256,      /* segments that may be sent beyond the last acknowledged */
    RECORD_DATA_OVERHEAD = 3, /* for the last record in a packet, which needs no length */
    RECORD_BRIEF_BITS = 3,
    RECORD_SEQ_BITS = 16,
};

enum record_type {
    RECORD_NOTHING, /* padding, or an extension that this release does not know */
    RECORD_PING,
    RECORD_HELLO,
    RECORD_WELCOME,
    RECORD_FORGET, /* the references for delta coding are lost */
    RECORD_ACK,
    RECORD_SKIP,
    RECORD_DATA,
    RECORD_BRIEF, /* an acknowledgement and at most one whole message, in one byte of overhead */
};

/* Numbers are whole when writing, and only their low bits after reading. */
struct record {
    enum record_type type;
    uint64_t uptime_ms; /* HELLO, WELCOME */

    uint64_t ack;      /* ACK, BRIEF: the first segment not yet received */
    uint64_t echo;     /* ACK: the counter of the newest packet received this way, */
    uint64_t held_us;  /* how long ago that was, */
    uint32_t loss_ppm; /* and the share of packets that have been missing */

    uint64_t seq;  /* SKIP, DATA, BRIEF */
    uint64_t span; /* SKIP */
    bool first, last;
    bool passive; /* wants no acknowledgement */
    bool final;   /* writing DATA: nothing follows in this packet */

    const uint8_t *bytes; /* DATA, BRIEF; for ACK, bit n stands for segment ack + 1 + n */
    size_t size;
};

/* Writes the whole record or nothing. */
bool record_put(struct wire_writer *out, const struct record *record);
/* False at the end, and with in->failed for a malformed record. */
bool record_get(struct wire_reader *in, struct record *record);
