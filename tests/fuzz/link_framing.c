/* KISS, COBS, length prefixes and a UART's error marks: any bytes are safe, and any packet survives
 * the round trip. */
#include "link/medium/length_prefix.h"
#include "relay/io/line_errors.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct unframer unframer;

static void check_round_trip(const struct link_medium_settings *modem, const uint8_t *data,
                             size_t size)
{
    static uint8_t line[FRAMING_MAX_SIZE];
    struct wire_writer out = {.bytes = line, .capacity = sizeof line};
    framing_wrap(modem, data, size, &out);
    struct wire_reader input = {.at = line, .left = out.size};
    struct wire_reader packet = {0};
    enum unframed result = UNFRAMED_NOTHING;
    while (input.left)
        result = framing_unwrap(&unframer, modem->framing, &input, &packet);
    if (result != UNFRAMED_PACKET || packet.left != size || memcmp(packet.at, data, size) != 0)
        abort();
}

static void check_lengths(const uint8_t *data, size_t size)
{
    static struct length_prefix state;
    struct wire_reader input = {.at = data, .left = size}, packet;
    state.size = 0;
    while (length_prefix_unwrap(&state, &input, &packet) == UNFRAMED_PACKET)
        if (!packet.left || memcmp(packet.at, input.at - packet.left, packet.left) != 0)
            abort();
}

static void check_marks(const uint8_t *data, size_t size)
{
    struct line_errors errors = {0};
    struct wire_reader input = {.at = data, .left = size};
    struct wire_writer out = {.bytes = malloc(size + 1), .capacity = size};
    while (line_errors_unmark(&errors, &input, &out))
        continue;
    if (out.failed || input.left)
        abort();
    free(out.bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct link_medium_settings modems[] = {
        {.framing = LINK_KISS, .callsign = "N0CALL"}, {.framing = LINK_STREAM}};
    for (size_t i = 0; i < 2; i++) {
        struct wire_reader input = {.at = data, .left = size};
        struct wire_reader packet;
        while (framing_unwrap(&unframer, modems[i].framing, &input, &packet))
            continue;
        if (size && framing_air_size(&modems[i], size) <= LINK_MAX_MTU)
            check_round_trip(&modems[i], data, size);
        unframer.size = unframer.escaped = unframer.overlong = 0;
    }
    check_lengths(data, size);
    check_marks(data, size);
    return 0;
}
