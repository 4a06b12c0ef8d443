/* What is done alike for every protocol, by way of its descriptor. */
#include "protocols/core/module.h"

uint32_t protocol_max_address(const struct protocol *protocol, enum address_format format)
{
    if (!protocol->takes_address_format)
        return protocol->max_address;
    return (UINT32_C(1) << 8 * address_width(format)) - 1;
}

enum reply_match protocol_follow(const struct protocol *protocol, struct frame request,
                                 struct frame frame, struct reply_progress *progress,
                                 const struct frame_context *context)
{
    enum reply_match match = protocol->match(request, frame, progress->frames, context);
    if (match == REPLY_NO)
        return match;
    progress->frames++;
    enum reply_match promised = protocol->inspect(frame, context).fragment_end;
    if (promised != REPLY_NO)
        progress->fragment_end = promised;
    return match == REPLY_MAYBE_LAST && progress->fragment_end != REPLY_NO ? progress->fragment_end
                                                                           : match;
}

static size_t copy_unchanged(struct frame frame, uint8_t *out, size_t capacity)
{
    return frame.size <= capacity ? frame_copy(frame, out) : 0;
}

size_t protocol_renumber(const struct protocol *protocol, struct frame frame, struct frame model,
                         uint8_t *out, size_t capacity)
{
    return protocol->copy_number ? protocol->copy_number(frame, model, out, capacity)
                                 : copy_unchanged(frame, out, capacity);
}

size_t protocol_readdress(const struct protocol *protocol, struct frame frame, uint32_t address,
                          uint8_t *out, size_t capacity, const struct frame_context *context)
{
    struct frame_facts facts = protocol->inspect(frame, context);
    if (!facts.has_address || facts.address == address)
        return copy_unchanged(frame, out, capacity);
    if (!protocol->readdress || address < protocol->min_address ||
        address > protocol_max_address(protocol, context->address_format))
        return 0;
    return protocol->readdress(frame, address, out, capacity, context);
}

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
    else if (!packed.stripped && packed.body.size)
        size = copy_unchanged(packed.body, out, capacity);
    if (!size)
        return 0;
    struct scan scan = protocol->scan((struct frame){out, size}, true, context);
    return scan.verdict == SCAN_FRAME && scan.size == size ? size : 0;
}
