/* The input is a series of messages. One decoder is given them as they are; another is given them
 * coded, and must return them exactly. */
#include "link/compress/codec.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct encoder encoder = {0};
    struct decoder honest = {0};
    struct decoder abused = {0};
    struct wire_reader input = {.at = data, .left = size};
    uint8_t scratch[DELTA_MAX_SIZE];
    uint8_t coded[1024 + CODEC_OVERHEAD];
    for (uint64_t seq = 0; input.left; seq++) {
        uint8_t control = wire_get_u8(&input);
        size_t length = (wire_get_u8(&input) + 1U) << (control >> 7) * 2;
        const uint8_t *bytes = wire_get_bytes(&input, length);
        if (!bytes)
            break;
        decoder_decode(&abused, &(struct wire_reader){.at = bytes, .left = length}, scratch);

        struct wire_reader message = {
            .at = coded, .left = encoder_encode(&encoder, control % 64, bytes, length, coded)};
        encoder_sent(&encoder, seq);
        if (!decoder_decode(&honest, &message, scratch) || message.left != length ||
            memcmp(message.at, bytes, length) != 0)
            abort();
        if (!(control & 0x40))
            encoder_confirm(&encoder, seq + 1);
    }
    encoder_reset(&encoder);
    decoder_reset(&honest);
    decoder_reset(&abused);
    return 0;
}
