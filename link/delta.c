#include "link/delta.h"

#include "link/range_coder.h"

#include <stdlib.h>

/* A surprise is the distance from the predicted byte, folded as 0, +1, -1, +2... Its width in
 * bits, 0 to 8, is coded by how restless the byte has been; the bits below the top one as they are.
 */
enum { WIDTHS = 9, CLASSES = 10, UNREST_PER_BIT = 15, UNKNOWN_UNREST = 127 };
enum { LEARNING_STEP = 24, MAX_TOTAL = 1 << 15 };
enum { SAME_SIZE_ODDS = 32 };

struct model {
    uint16_t weights[CLASSES][WIDTHS];
};

/* Part of the wire format. Within a message, the weights move on with what is seen. */
static const struct model prior = {{
    {1000, 2, 2, 1, 1, 1, 1, 1, 2},           /* at rest */
    {800, 90, 70, 20, 8, 5, 5, 6, 10},        /* stirs now and then */
    {390, 230, 280, 80, 16, 6, 5, 5, 8},      /* surprises of about 1 bit */
    {170, 150, 270, 290, 100, 20, 8, 6, 8},   /* 2 */
    {85, 80, 150, 270, 300, 100, 20, 8, 8},   /* 3 */
    {42, 40, 80, 150, 270, 300, 105, 24, 12}, /* 4 */
    {20, 20, 40, 78, 145, 255, 300, 125, 40}, /* 5 */
    {7, 7, 13, 26, 52, 100, 185, 290, 340},   /* 6 */
    {4, 4, 8, 16, 32, 64, 128, 256, 500},     /* noise */
    {200, 10, 8, 5, 4, 4, 6, 10, 20},         /* no past */
}};

static const struct tracked_byte unknown_byte = {.unrest = UNKNOWN_UNREST};

static struct tracked_byte byte_at(const struct reference *base, size_t at)
{
    return base && at < base->size ? base->bytes[at] : unknown_byte;
}

static uint16_t *weights_for(struct model *model, struct tracked_byte byte)
{
    if (byte.unrest == UNKNOWN_UNREST)
        return model->weights[CLASSES - 1];
    unsigned bits = (byte.unrest + UNREST_PER_BIT / 2U) / UNREST_PER_BIT;
    return model->weights[byte.unrest == 0 ? 0 : bits < 7 ? bits + 1 : 8];
}

static uint8_t predict(struct tracked_byte byte)
{
    return (uint8_t)(byte.value + (byte.steady ? byte.step : 0));
}

static unsigned fold(uint8_t distance)
{
    return distance == 0 ? 0 : distance <= 128 ? 2U * distance - 1 : 2 * (256U - distance);
}

static uint8_t unfold(unsigned surprise)
{
    return (uint8_t)(surprise % 2 ? (surprise + 1) / 2 : 256 - surprise / 2);
}

static unsigned width_of(unsigned surprise)
{
    unsigned width = 0;
    for (; surprise; surprise >>= 1)
        width++;
    return width;
}

static uint32_t sum(const uint16_t *weights, unsigned count)
{
    uint32_t total = 0;
    while (count--)
        total += weights[count];
    return total;
}

static struct range_slice take_slice(uint16_t *weights, unsigned width, uint32_t total)
{
    struct range_slice slice = {sum(weights, width), weights[width], total};
    weights[width] += LEARNING_STEP;
    if (total >= MAX_TOTAL)
        for (unsigned i = 0; i < WIDTHS; i++)
            weights[i] = (uint16_t)((weights[i] + 1) / 2);
    return slice;
}

static void encode_uniform(struct range_encoder *encoder, uint32_t value, uint32_t total)
{
    range_encode(encoder, (struct range_slice){value, 1, total});
}

static uint32_t decode_uniform(struct range_decoder *decoder, uint32_t total)
{
    uint32_t value = range_peek(decoder, total);
    range_consume(decoder, (struct range_slice){value, 1, total});
    return value;
}

static struct range_slice size_slice(bool same)
{
    return same ? (struct range_slice){0, SAME_SIZE_ODDS - 1, SAME_SIZE_ODDS}
                : (struct range_slice){SAME_SIZE_ODDS - 1, 1, SAME_SIZE_ODDS};
}

static void encode_surprise(struct range_encoder *encoder, uint16_t *weights, unsigned surprise)
{
    unsigned width = width_of(surprise);
    range_encode(encoder, take_slice(weights, width, sum(weights, WIDTHS)));
    if (width > 1)
        encode_uniform(encoder, surprise - (1U << (width - 1)), 1U << (width - 1));
}

static unsigned decode_surprise(struct range_decoder *decoder, uint16_t *weights)
{
    uint32_t total = sum(weights, WIDTHS);
    unsigned width = 0;
    for (uint32_t point = range_peek(decoder, total); point >= weights[width]; width++)
        point -= weights[width];
    range_consume(decoder, take_slice(weights, width, total));
    return width > 1 ? (1U << (width - 1)) + decode_uniform(decoder, 1U << (width - 1)) : width;
}

void delta_encode(const struct reference *base, const uint8_t *message, size_t size,
                  struct wire_writer *out)
{
    struct model model = prior;
    struct range_encoder encoder = range_encoder_start(out);
    range_encode(&encoder, size_slice(size == base->size));
    if (size != base->size)
        encode_uniform(&encoder, (uint32_t)size - 1, DELTA_MAX_SIZE);
    for (size_t at = 0; at < size && !out->failed; at++) {
        struct tracked_byte byte = byte_at(base, at);
        encode_surprise(&encoder, weights_for(&model, byte),
                        fold((uint8_t)(message[at] - predict(byte))));
    }
    range_encoder_finish(&encoder);
}

size_t delta_decode(const struct reference *base, struct wire_reader *in, uint8_t *message)
{
    struct model model = prior;
    struct range_decoder decoder = range_decoder_start(in);
    bool same_size = range_peek(&decoder, SAME_SIZE_ODDS) < SAME_SIZE_ODDS - 1;
    range_consume(&decoder, size_slice(same_size));
    size_t size = same_size ? base->size : decode_uniform(&decoder, DELTA_MAX_SIZE) + 1;
    for (size_t at = 0; at < size; at++) {
        struct tracked_byte byte = byte_at(base, at);
        unsigned surprise = decode_surprise(&decoder, weights_for(&model, byte));
        message[at] = (uint8_t)(predict(byte) + unfold(surprise));
    }
    return size;
}

static struct tracked_byte track(struct tracked_byte past, uint8_t value)
{
    uint8_t step = (uint8_t)(value - past.value);
    unsigned width = width_of(fold((uint8_t)(value - predict(past))));
    unsigned unrest = width * UNREST_PER_BIT;
    bool steady = step != 0 && step == past.step;
    if (past.unrest != UNKNOWN_UNREST)
        unrest = (3U * past.unrest + unrest) / 4;
    /* A step that repeats, and is too large to do so by chance, is a counter's. */
    if (steady && (past.steady || width > 4))
        unrest /= 4;
    return (struct tracked_byte){value, step, unrest & 0x7F, steady};
}

void delta_remember(struct reference **kept, const struct reference *base, const uint8_t *message,
                    size_t size)
{
    struct reference *reference = *kept;
    if (!reference || reference->capacity < size) {
        reference = malloc(sizeof *reference + size * sizeof *reference->bytes);
        if (reference)
            reference->capacity = (uint16_t)size;
    }
    if (reference) {
        size_t known = base ? base->size : 0;
        for (size_t at = 0; at < size; at++)
            reference->bytes[at] =
                at < known ? track(base->bytes[at], message[at])
                           : (struct tracked_byte){.value = message[at], .unrest = UNKNOWN_UNREST};
        reference->size = (uint16_t)size;
    }
    if (reference != *kept)
        free(*kept);
    *kept = reference;
}
