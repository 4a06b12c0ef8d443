/* IEC 60870-5-101 link frames (FT1.2). The port says how long a link address is.
 *
 *   fixed:    10 | control address | sum 16
 *   variable: 68 length length 68 | control address data | sum 16
 *   single:   E5
 *   stripped: the first byte, then control address data */
#include "protocols/core/module.h"
#include "protocols/describe/describers.h"

enum { FIXED = 0x10, VARIABLE = 0x68, SINGLE = 0xE5, END = 0x16 };
enum { FIXED_HEADER = 1, VARIABLE_HEADER = 4, TRAILER = 2 };
enum { PRIMARY = 0x40, FUNCTION_BITS = 0x0F };
enum {
    SEND_NO_REPLY = 4,
    ASK_ACCESS_DEMAND = 8,
    ASK_STATUS = 9,
    ASK_CLASS_1 = 10,
    ASK_CLASS_2 = 11
};
enum { USER_DATA = 8, STATUS = 11, LINK_BUSY = 1, NOT_WORKING = 14, NOT_IMPLEMENTED = 15 };

/* Control, address and data; empty for the single character. */
static struct frame body_of(struct frame frame)
{
    return frame_trim(frame, frame_u8(frame, 0) == VARIABLE ? VARIABLE_HEADER : FIXED_HEADER,
                      TRAILER);
}

static struct scan check_trailer(struct frame bytes, size_t size,
                                 const struct frame_context *context)
{
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    if (frame_u8(bytes, size - 1) != END)
        return scan_bad(size, FAULT_FORMAT, frame_u8(bytes, size - 1), END);
    struct frame body = body_of((struct frame){bytes.bytes, size});
    return scan_checked(size, frame_u8(bytes, size - TRAILER), sum8(body.bytes, body.size));
}

static struct scan scan_variable(struct frame bytes, size_t least_length,
                                 const struct frame_context *context)
{
    size_t length = frame_u8(bytes, 1), overhead = VARIABLE_HEADER + TRAILER;
    if (bytes.size < VARIABLE_HEADER)
        return scan_more(bytes, overhead + least_length);
    if (frame_u8(bytes, 2) != length)
        return scan_bad(0, FAULT_LENGTH, frame_u8(bytes, 2), length);
    if (frame_u8(bytes, 3) != VARIABLE)
        return scan_bad(0, FAULT_FORMAT, frame_u8(bytes, 3), VARIABLE);
    if (length < least_length)
        return scan_bad(0, FAULT_TOO_SHORT, overhead + length, overhead + least_length);
    return check_trailer(bytes, overhead + length, context);
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    size_t addressing = 1 + address_width(context->address_format);
    switch (frame_u8(bytes, 0)) {
    case SINGLE:
        return scan_with_proof(scan_frame(1), PROOF_NONE);
    case FIXED:
        return check_trailer(bytes, FIXED_HEADER + addressing + TRAILER, context);
    case VARIABLE:
        return scan_variable(bytes, addressing, context);
    default:
        return scan_noise(bytes);
    }
}

static bool draws_reply(struct frame body)
{
    uint8_t control = frame_u8(body, 0);
    return control & PRIMARY && (control & FUNCTION_BITS) != SEND_NO_REPLY;
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct frame body = body_of(frame);
    uint32_t everyone = context->address_format == ADDRESS_U8 ? UINT8_MAX : UINT16_MAX;
    struct frame_facts facts =
        facts_of(frame_address(body, 1, context->address_format), frame, context);
    facts.has_address = body.size > 0;
    if (context->origin == FROM_SLAVE)
        return facts;
    facts.answered = draws_reply(body);
    if (facts.address == everyone)
        facts_set_broadcast(&facts, 0, everyone, false);
    return facts;
}

/* The single character has no function, and reads as 0 like the acknowledgment it stands for. */
static bool function_fits(uint8_t asked, uint8_t given)
{
    if (given == LINK_BUSY || given == NOT_WORKING || given == NOT_IMPLEMENTED)
        return true;
    if (given == USER_DATA)
        return asked == ASK_CLASS_1 || asked == ASK_CLASS_2;
    return (given == STATUS) == (asked == ASK_STATUS || asked == ASK_ACCESS_DEMAND);
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier;
    struct frame asked = body_of(request), reply = body_of(frame);
    bool fits =
        draws_reply(asked) && !(frame_u8(reply, 0) & PRIMARY) &&
        frames_agree(frame_trim(asked, 1, 0), frame_trim(reply, 1, 0),
                     address_width(context->address_format)) &&
        function_fits(frame_u8(asked, 0) & FUNCTION_BITS, frame_u8(reply, 0) & FUNCTION_BITS);
    return fits ? REPLY_LAST : REPLY_NO;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    out[0] = frame_u8(frame, 0);
    return 1 + frame_copy(body_of(frame), out + 1);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    uint8_t start = frame_u8(stripped, 0);
    struct frame body = frame_trim(stripped, 1, 0);
    if (body.size > UINT8_MAX || (start == SINGLE) != (body.size == 0))
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u8(&writer, start);
    if (start == SINGLE)
        return writer_finish(&writer);
    if (start == VARIABLE)
        write_bytes(&writer, (uint8_t[]){(uint8_t)body.size, (uint8_t)body.size, VARIABLE}, 3);
    write_frame(&writer, body);
    write_u8(&writer, sum8(body.bytes, body.size));
    write_u8(&writer, END);
    return writer_finish(&writer);
}

const struct protocol iec101_protocol = {
    .name = "iec101",
    .family = 10,
    .serial = "9600 8E1",
    .max_address = UINT16_MAX,
    .gap_tenths = 30, /* 33 bits */
    .drops_late_replies = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .describe = describe_iec101,
};
