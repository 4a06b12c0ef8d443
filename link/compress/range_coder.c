#include "link/compress/range_coder.h"

enum { TOP_BYTE = 1 << 24 };

struct range_encoder range_encoder_start(struct wire_writer *out)
{
    return (struct range_encoder){.out = out, .first = out->size, .range = UINT32_MAX};
}

static void carry(struct range_encoder *encoder)
{
    if (encoder->low > UINT32_MAX) {
        size_t at = encoder->out->size;
        while (at > encoder->first && ++encoder->out->bytes[at - 1] == 0)
            at--;
        encoder->low &= UINT32_MAX;
    }
}

static void shift_out(struct range_encoder *encoder)
{
    wire_put(encoder->out, encoder->low >> 24, 1);
    encoder->low = encoder->low << 8 & UINT32_MAX;
}

void range_encode(struct range_encoder *encoder, struct range_slice slice)
{
    uint32_t unit = encoder->range / slice.total;
    encoder->low += (uint64_t)unit * slice.start;
    encoder->range = unit * slice.size;
    carry(encoder);
    for (; encoder->range < TOP_BYTE; encoder->range <<= 8)
        shift_out(encoder);
}

/* Ends on the roundest number in the interval. The range guarantees that one byte is enough. */
void range_encoder_finish(struct range_encoder *encoder)
{
    uint64_t rounded = (encoder->low + UINT32_MAX) & ~(uint64_t)UINT32_MAX;
    if (rounded >= encoder->low + encoder->range)
        rounded = (encoder->low + TOP_BYTE - 1) & ~(uint64_t)(TOP_BYTE - 1);
    encoder->low = rounded;
    carry(encoder);
    if (encoder->low)
        shift_out(encoder);
    struct wire_writer *out = encoder->out;
    while (out->size > encoder->first && out->bytes[out->size - 1] == 0)
        out->size--;
}

static void shift_in(struct range_decoder *decoder)
{
    decoder->offset = decoder->offset << 8 | (decoder->in->left ? wire_get_u8(decoder->in) : 0U);
}

struct range_decoder range_decoder_start(struct wire_reader *in)
{
    struct range_decoder decoder = {.in = in, .range = UINT32_MAX};
    for (size_t i = 0; i < sizeof decoder.offset; i++)
        shift_in(&decoder);
    return decoder;
}

uint32_t range_peek(const struct range_decoder *decoder, uint32_t total)
{
    uint32_t point = decoder->offset / (decoder->range / total);
    return point < total ? point : total - 1;
}

void range_consume(struct range_decoder *decoder, struct range_slice slice)
{
    uint32_t unit = decoder->range / slice.total;
    decoder->offset -= unit * slice.start;
    for (decoder->range = unit * slice.size; decoder->range < TOP_BYTE; decoder->range <<= 8)
        shift_in(decoder);
}
