/* Lufft's OPUS200 logger. Numbers are little-endian, and each frame ends in the sum of its bytes.
 *
 *   inquiry:  ? N address(4) sum(2)
 *   receipt:  $ ? N sum(2), or # ? N sum(2) for a refusal
 *   answer:   ? N, two to four values(2), sum(2)
 *   stripped: the frame without its sum */
#include "protocols/core/module.h"
#include "protocols/equipment/telegram.h"
#include "protocols/opus200/opus200.h"

enum { ACK = '$', NACK = '#', ADDRESS_AT = 2, TRAILER = 2, VALUE_SIZE = 2 };
enum { RECEIPT_SIZE = 5, INQUIRY_SIZE = 8, SHORTEST_ANSWER = 8, LONGEST_ANSWER = 12 };

static struct scan check_sum(struct frame bytes, size_t size, const struct frame_context *context)
{
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    return scan_checked(size, frame_u16le(bytes, size - TRAILER),
                        sum16(bytes.bytes, size - TRAILER));
}

/* An answer states no length, and a value may happen to equal the sum of the bytes before it. So
 * the longest reading that adds up is taken, and a shorter one only once silence has followed. */
static struct scan scan_answer(struct frame bytes, bool ended, const struct frame_context *context)
{
    bool may_grow = bytes.size < LONGEST_ANSWER;
    if (bytes.size < SHORTEST_ANSWER || (may_grow && !ended))
        return scan_more(bytes, bytes.size < SHORTEST_ANSWER ? SHORTEST_ANSWER : bytes.size + 1);

    size_t longest = may_grow ? bytes.size - bytes.size % VALUE_SIZE : LONGEST_ANSWER;
    for (size_t size = longest; size >= SHORTEST_ANSWER; size -= VALUE_SIZE) {
        struct scan scan = check_sum(bytes, size, context);
        scan.tentative = may_grow && size < bytes.size;
        if (scan.verdict == SCAN_FRAME)
            return scan;
    }
    struct scan scan = check_sum(bytes, longest, context);
    if (may_grow) {
        scan.verdict = SCAN_MORE;
        scan.size = bytes.size + 1;
    }
    return scan;
}

static bool is_receipt(struct frame bytes)
{
    return frame_u8(bytes, 0) == ACK || frame_u8(bytes, 0) == NACK;
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    bool receipt = context->origin == FROM_SLAVE && is_receipt(bytes);
    if (!frame_may_start_with(frame_trim(bytes, receipt, 0), "?N"))
        return scan_noise(bytes);
    if (context->origin == FROM_MASTER)
        return check_sum(bytes, INQUIRY_SIZE, context);
    return receipt ? check_sum(bytes, RECEIPT_SIZE, context) : scan_answer(bytes, ended, context);
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    if (context->origin == FROM_SLAVE)
        return (struct frame_facts){.topic = (uint32_t)frame.size};
    struct reader address = frame_reader(frame, ADDRESS_AT);
    struct frame_facts facts = facts_of(read_u32le(&address), frame, context);
    facts_set_read(&facts, false);
    return facts;
}

/* A receipt comes first, then an answer, and after a full answer perhaps a second one. */
static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)request, (void)context;
    if (is_receipt(frame))
        return frame_u8(frame, 0) == ACK ? REPLY_PART : REPLY_LAST;
    return frame.size == LONGEST_ANSWER && earlier < 2 ? REPLY_MAYBE_LAST : REPLY_LAST;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    return frame_copy(frame_trim(frame, 0, TRAILER), out);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    struct writer writer = writer_of(out, capacity);
    write_frame(&writer, stripped);
    write_u16le(&writer, sum16(out, writer.size));
    return writer_finish(&writer);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    (void)context;
    struct writer copy = writer_with(frame_trim(frame, 0, TRAILER), out, capacity);
    patch_le(&copy, ADDRESS_AT, address, 4);
    write_u16le(&copy, sum16(out, copy.size));
    return writer_finish(&copy);
}

static const struct telegram_form telegram = {
    .request = TELEGRAM_PARTS({.width = 2, .fixed = "?N"}, TELEGRAM_PART(slave, 4)),
};

const struct protocol opus200_protocol = {
    .name = "opus200",
    .summary = "Lufft's OPUS200 logger",
    .family = 7,
    .serial = "19200 8N1",
    .max_address = UINT32_MAX,
    .drops_late_replies = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .readdress = readdress,
    .describe = describe_opus200,
    .telegram = &telegram,
    .script = &opus200_script,
    .model = &opus200_model,
};
