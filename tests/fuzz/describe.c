/* Every describer and renderer, behind valid checksums.
 *
 * The input picks a protocol and its options, and then holds stripped frames: each has a byte for
 * its direction and for the top of its length, and a byte for the rest of its length. */
#include "protocols/core/cursor.h"
#include "tests/support/description_rules.h"

#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void describe(const struct protocol *protocol, struct frame stripped,
                     const struct frame_context *context, struct dialogue *dialogue)
{
    static uint8_t rebuilt[PROTOCOL_MAX_FRAME];
    static struct description description;
    struct packed_frame packed = {stripped, protocol->rebuild != NULL};
    size_t size = protocol_unpack(protocol, packed, context, rebuilt, sizeof rebuilt);
    if (!size)
        return;
    uint8_t *exact = memcpy(malloc(size), rebuilt, size); /* so that any overrun is caught */
    description_make(&description, protocol, (struct frame){exact, size}, context, dialogue);
    const char *rule = description_broken_rule(&description);
    if (rule) {
        fprintf(stderr, "%s: %s\n", protocol->name, rule);
        abort();
    }
    free(exact);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    const struct protocol *protocol = protocol_at(read_u8(&input) % 32);
    uint8_t options = read_u8(&input);
    struct frame_context context = {.max_frame = PROTOCOL_MAX_FRAME,
                                    .address_format = options % 3,
                                    .address_offset = options >> 5};
    struct dialogue dialogue = {0};
    while (protocol && input.left > 2) {
        uint16_t head = read_u16be(&input);
        size_t length = head % 0x1000U < input.left ? head % 0x1000U : input.left;
        context.origin = head & 0x8000 ? FROM_SLAVE : FROM_MASTER;
        describe(protocol, (struct frame){read_bytes(&input, length), length}, &context, &dialogue);
    }
    return 0;
}
