/* Bytes of no known protocol: as hex, and as text too if that is what they seem to be. */
#include "protocols/core/raw.h"
#include "protocols/core/fields.h"

static bool is_mostly_text(struct frame frame)
{
    size_t printable = 0;
    for (size_t i = 0; i < frame.size; i++) {
        uint8_t byte = frame.bytes[i];
        printable += (byte >= ' ' && byte <= '~') || byte == '\r' || byte == '\n';
    }
    return 4 * printable >= 3 * frame.size;
}

void describe_raw(struct frame frame, const struct frame_context *context, struct description *out)
{
    (void)context;
    bool text = is_mostly_text(frame);
    out->message = "data";
    describe_number(out, "size", (int64_t)frame.size);
    describe_bytes(out, "data", frame)->detail = text;
    if (text)
        describe_text(out, "text", frame);
}
