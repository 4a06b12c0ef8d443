/* What `farwire decode` does before describing: reading hex, and finding frames in lines.
 *
 * The input picks a protocol and its options, and then holds lines, each behind its length. */
#include "protocols/core/cursor.h"
#include "relay/tools/decode/decoder.h"
#include "relay/tools/decode/dump.h"
#include "relay/tools/decode/hex.h"
#include "relay/tools/decode/labels.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Every byte must be reported exactly once, except the protocol's filler between frames. */
struct tally {
    uint8_t filler;
    size_t given, reported;
};

static size_t count(const struct tally *tally, struct frame bytes)
{
    size_t counted = 0;
    for (size_t i = 0; i < bytes.size; i++)
        counted += !tally->filler || bytes.bytes[i] != tally->filler;
    return counted;
}

static void take_frame(void *user, const struct description *description, uint32_t line)
{
    struct tally *tally = user;
    (void)line;
    tally->reported += count(tally, description->frame);
}

static void take_damage(void *user, struct frame bytes, const struct frame_problem *problem,
                        uint32_t line)
{
    struct tally *tally = user;
    (void)line;
    if (problem->fault == FAULT_NOISE && problem->expected == 0)
        abort(); /* no cause was found */
    tally->reported += count(tally, bytes);
}

static void parse_as_hex(struct dump *dump, struct frame line)
{
    char *text = memcpy(malloc(line.size + !line.size), line.bytes, line.size);
    labels_blank(text, line.size);
    dump_blank_margins(dump, text, line.size);
    uint8_t *bytes = malloc(line.size + 2);
    hex_take_literally(text, line.size, bytes);
    struct hex_result hex = hex_parse_line(text, line.size, bytes);
    if (hex.size > line.size || hex.column > line.size)
        abort();
    free(bytes);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    const struct protocol *protocol = protocol_at(read_u8(&input) % 32);
    uint8_t options = read_u8(&input);
    if (!protocol)
        return 0;
    struct tally tally = {.filler = protocol->filler};
    struct decode_state decoder = {.sink = {&tally, take_frame, take_damage}};
    decoder.listing.protocol = protocol;
    decoder.listing.origin_stated = options & 8;
    decoder.listing.context = (struct frame_context){.origin = options >> 4 & 1,
                                                     .max_frame = PROTOCOL_MAX_FRAME,
                                                     .address_format = options % 3,
                                                     .address_offset = options >> 5};
    struct dump dump = {0};
    for (uint32_t number = 1; input.left; number++) {
        size_t length = read_u8(&input);
        struct frame line = {input.at, length < input.left ? length : input.left};
        read_skip(&input, line.size);
        parse_as_hex(&dump, line);
        tally.given += count(&tally, line);
        decoder_add_line(&decoder, line, number);
    }
    decoder_flush(&decoder);
    if (tally.reported != tally.given)
        abort();
    decoder_free(&decoder);
    return 0;
}
