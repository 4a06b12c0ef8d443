#include "link/medium/length_prefix.h"

#include "link/base/units.h"

#include <assert.h>

void length_prefix_wrap(const uint8_t *packet, size_t size, struct wire_writer *out)
{
    assert(size && size <= LINK_MAX_MTU);
    wire_put(out, size, LENGTH_PREFIX_SIZE);
    wire_put_bytes(out, packet, size);
}

static bool fill_to(struct length_prefix *state, struct wire_reader *input, size_t wanted)
{
    size_t size = (size_t)min_u64(sub_saturating(wanted, state->size), input->left);
    if (size)
        memcpy(state->bytes + state->size, wire_get_bytes(input, size), size);
    state->size += size;
    return state->size >= wanted;
}

enum unframed length_prefix_unwrap(struct length_prefix *state, struct wire_reader *input,
                                   struct wire_reader *packet)
{
    if (!fill_to(state, input, LENGTH_PREFIX_SIZE))
        return UNFRAMED_NOTHING;
    size_t size = state->bytes[0] | (size_t)state->bytes[1] << 8;
    if (!size || size > LINK_MAX_MTU)
        return UNFRAMED_DAMAGE;
    if (!fill_to(state, input, LENGTH_PREFIX_SIZE + size))
        return UNFRAMED_NOTHING;
    *packet = (struct wire_reader){.at = state->bytes + LENGTH_PREFIX_SIZE, .left = size};
    state->size = 0;
    return UNFRAMED_PACKET;
}
