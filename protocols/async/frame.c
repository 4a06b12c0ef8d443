/* A plain byte pipe: whatever has arrived leaves at once, in pieces of at most max-frame. */
#include "protocols/core/module.h"
#include "protocols/core/raw.h"

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    return scan_frame(bytes.size < context->max_frame ? bytes.size : context->max_frame);
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    (void)frame, (void)context;
    return (struct frame_facts){0};
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)request, (void)frame, (void)earlier, (void)context;
    return REPLY_NO;
}

const struct protocol async_protocol = {
    .name = "async",
    .summary = "a plain byte pipe",
    .family = 12,
    .serial = "19200 8N1",
    .byte_pipe = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .describe = describe_raw,
};
