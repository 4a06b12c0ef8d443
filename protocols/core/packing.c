/* Frames on their way onto the link and off it. */
#include "protocols/core/module.h"

struct packed_frame protocol_pack(const struct protocol *protocol, struct frame frame,
                                  const struct frame_context *context, uint8_t *out,
                                  uint8_t *scratch)
{
    struct packed_frame whole = {.body = frame};
    if (!protocol->strip)
        return whole;

    /* A transaction id stays at this end, so it does not count as lost. */
    struct frame_context own = *context;
    if (protocol->pipelined)
        own.transaction = protocol->inspect(frame, context).transaction;

    struct frame stripped = {out, protocol->strip(frame, out, &own)};
    if (!stripped.size || protocol->rebuild(stripped, scratch, frame.size, &own) != frame.size ||
        memcmp(scratch, frame.bytes, frame.size) != 0)
        return whole;
    return (struct packed_frame){.body = stripped, .stripped = true};
}

size_t protocol_unpack(const struct protocol *protocol, struct packed_frame packed,
                       const struct frame_context *context, uint8_t *out, size_t capacity)
{
    size_t size = 0;
    if (packed.stripped && protocol->rebuild)
        size = protocol->rebuild(packed.body, out, capacity, context);
    else if (!packed.stripped && packed.body.size && packed.body.size <= capacity)
        size = frame_copy(packed.body, out);
    if (!size)
        return 0;
    struct scan scan = protocol->scan((struct frame){out, size}, true, context);
    return scan.verdict == SCAN_FRAME && scan.size == size ? size : 0;
}
