/* Packets on a reliable byte stream, such as TCP: each follows its length, in two bytes with the
 * low one first. Such a stream cannot lose its place, so a length that no packet has means that the
 * other end is no relay, and there is no way back from it. */
#pragma once

#include "link/base/wire.h"
#include "link/medium/framing.h"

enum { LENGTH_PREFIX_SIZE = 2 };

/* All zero is the initial state. */
struct length_prefix {
    size_t size;
    uint8_t bytes[LENGTH_PREFIX_SIZE + LINK_MAX_MTU];
};

void length_prefix_wrap(const uint8_t *packet, size_t size, struct wire_writer *out);
/* Consumes input up to the end of the next packet. After UNFRAMED_DAMAGE it consumes no more. */
enum unframed length_prefix_unwrap(struct length_prefix *state, struct wire_reader *input,
                                   struct wire_reader *packet);
