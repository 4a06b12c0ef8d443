/* An arithmetic coder. Trailing zero bytes are left out and read back as zeros, so a run of
 * symbols that each start at 0 in their distribution takes no bytes at all. */
#pragma once

#include "link/base/wire.h"

/* A symbol is a slice of `total`, which is at most 65536. */
struct range_slice {
    uint32_t start, size, total;
};

struct range_encoder {
    struct wire_writer *out;
    size_t first; /* where our output starts */
    uint64_t low;
    uint32_t range;
};

struct range_encoder range_encoder_start(struct wire_writer *out);
void range_encode(struct range_encoder *encoder, struct range_slice slice);
void range_encoder_finish(struct range_encoder *encoder);

struct range_decoder {
    struct wire_reader *in;
    uint32_t offset, range;
};

struct range_decoder range_decoder_start(struct wire_reader *in);
/* A point in the next symbol's slice, below `total` whatever the input. */
uint32_t range_peek(const struct range_decoder *decoder, uint32_t total);
void range_consume(struct range_decoder *decoder, struct range_slice slice);
