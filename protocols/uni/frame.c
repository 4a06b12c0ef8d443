/* Any polling protocol whose frames end in silence and whose requests hold the address at a fixed
 * offset. Nothing is assumed of replies, and nothing is stripped. */
#include "protocols/core/module.h"
#include "protocols/core/raw.h"

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    size_t shortest = context->origin == FROM_SLAVE
                          ? 1
                          : context->address_offset + address_width(context->address_format);
    if (!ended && bytes.size <= context->max_frame)
        return scan_more(bytes, bytes.size + 1);
    if (bytes.size < shortest)
        return scan_bad(bytes.size, FAULT_TOO_SHORT, bytes.size, shortest);
    return scan_extent(bytes, bytes.size, context);
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    if (context->origin == FROM_SLAVE)
        return (struct frame_facts){0};
    return facts_of(frame_address(frame, context->address_offset, context->address_format), frame,
                    context);
}

const struct protocol uni_protocol = {
    .name = "uni",
    .summary = "any polling protocol with an address at a fixed place",
    .family = 11,
    .serial = "19200 8N1",
    .max_address = UINT16_MAX,
    .gap_tenths = 50, /* its frames end only by silence */
    .ends_by_silence = true,
    .drops_late_replies = true,
    .takes_address_format = true,
    .takes_address_offset = true,
    .scan = scan,
    .inspect = inspect,
    .match = match_any,
    .describe = describe_raw,
};
