/* Marks where packets start and end on a modem's serial port: KISS, with or without an AX.25
 * header, and COBS for transparent modems. */
#pragma once

#include "link/base/wire.h"
#include "link/link.h"

enum { FRAMING_MAX_SIZE = 2 * LINK_MAX_MTU + 4 }; /* KISS may double every byte */

/* What the modem sends for a packet of this size. */
size_t framing_air_size(const struct link_medium_settings *settings, size_t packet_size);
/* The longest packet that the modem sends in this many bytes. */
size_t framing_capacity(const struct link_medium_settings *settings, size_t air_size);
/* Shorter packets must be padded. */
size_t framing_shortest(const struct link_medium_settings *settings);

void framing_wrap(const struct link_medium_settings *settings, const uint8_t *packet, size_t size,
                  struct wire_writer *out);
/* Any KISS frame; `type` is its port and command. */
void framing_put_kiss(struct wire_writer *out, uint8_t type, const uint8_t *bytes, size_t size);

/* All zero is the initial state. */
struct unframer {
    size_t size;
    bool escaped, overlong;
    uint8_t kiss_type; /* the first byte of the frame just returned: its port and command */
    uint8_t bytes[LINK_MAX_MTU + 1];
};

enum unframed {
    UNFRAMED_NOTHING, /* the input is used up */
    UNFRAMED_PACKET,  /* valid until the next call */
    UNFRAMED_DAMAGE,
    UNFRAMED_COMMAND, /* a KISS frame that is not data */
};

/* Consumes input up to the end of the next packet. */
enum unframed framing_unwrap(struct unframer *unframer, enum link_framing framing,
                             struct wire_reader *input, struct wire_reader *packet);
