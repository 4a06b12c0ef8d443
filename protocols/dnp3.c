/* DNP3 link frames. Numbers are little-endian. The transport and application headers are read only
 * to tell whether a reply is due and where it ends.
 *
 *   frame:    05 64 length control to(2) from(2) CRC(2) | blocks of up to 16 bytes, each with a CRC
 *   stripped: control to(2) from(2) data */
#include "protocols/core/module.h"
#include "protocols/describe/describers.h"

#define START "\x05\x64"

enum { LENGTH_AT = 2, CONTROL_AT = 3, TO_AT = 4, FROM_AT = 6, HEADER_CRC_AT = 8, HEADER = 10 };
enum { ADDRESSING = HEADER_CRC_AT - CONTROL_AT, BLOCK = 16, CRC_SIZE = 2 };
enum { LAST_STATION = 0xFFEF, SELF_ADDRESS = 0xFFFC };

enum { PRIMARY = 0x40, FUNCTION_BITS = 0x4F };
enum { LINK_ACK = 0x00, CONFIRMED_DATA = PRIMARY | 3, UNCONFIRMED_DATA = PRIMARY | 4 };
enum { LAST_SEGMENT = 0x80, FIRST_SEGMENT = 0x40 };
enum { FIRST_FRAGMENT = 0x80, LAST_FRAGMENT = 0x40, WANTS_CONFIRM = 0x20, SEQUENCE_BITS = 0x0F };
enum {
    CONFIRM = 0,
    OPERATE_NO_REPLY = 6,
    FREEZE_NO_REPLY = 8,
    FREEZE_CLEAR_NO_REPLY = 10,
    FREEZE_AT_TIME_NO_REPLY = 12,
    AUTHENTICATE_NO_REPLY = 33,
    UNSOLICITED = 130,
};

struct headers {
    uint16_t to, from;
    uint8_t link_function;
    bool has_data;
    uint8_t transport;
    bool has_application; /* only a fragment's first segment has these two */
    uint8_t application, function;
};

static struct headers parse(struct frame frame)
{
    struct headers headers = {
        .to = frame_u16le(frame, TO_AT),
        .from = frame_u16le(frame, FROM_AT),
        .link_function = frame_u8(frame, CONTROL_AT) & FUNCTION_BITS,
        .transport = frame_u8(frame, HEADER),
        .application = frame_u8(frame, HEADER + 1),
        .function = frame_u8(frame, HEADER + 2),
    };
    headers.has_data = frame.size > HEADER && (headers.link_function == CONFIRMED_DATA ||
                                               headers.link_function == UNCONFIRMED_DATA);
    headers.has_application = headers.has_data && headers.transport & FIRST_SEGMENT &&
                              frame.size >= HEADER + 3 + CRC_SIZE;
    return headers;
}

/* Takes the next block, and leaves the reader at its CRC. */
static struct frame next_block(struct reader *blocks)
{
    size_t size = blocks->left < BLOCK + CRC_SIZE ? blocks->left - CRC_SIZE : BLOCK;
    struct reader block = read_part(blocks, size);
    return (struct frame){block.at, block.left};
}

static struct scan check_blocks(struct frame frame)
{
    struct scan scan = scan_frame(frame.size);
    for (struct reader blocks = frame_reader(frame, HEADER);
         blocks.left && scan.verdict == SCAN_FRAME;) {
        struct frame block = next_block(&blocks);
        scan = scan_checked(frame.size, read_u16le(&blocks), crc16_dnp(block.bytes, block.size));
    }
    return scan;
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    if (!frame_may_start_with(bytes, START))
        return scan_noise(bytes);
    if (bytes.size < HEADER)
        return scan_more(bytes, HEADER);

    size_t length = frame_u8(bytes, LENGTH_AT);
    size_t data = length > ADDRESSING ? length - ADDRESSING : 0;
    size_t size = HEADER + data + (data + BLOCK - 1) / BLOCK * CRC_SIZE;
    uint16_t crc = crc16_dnp(bytes.bytes, HEADER_CRC_AT);
    if (frame_u16le(bytes, HEADER_CRC_AT) != crc)
        return scan_bad(size, FAULT_HEADER_CHECKSUM, frame_u16le(bytes, HEADER_CRC_AT), crc);
    if (length < ADDRESSING)
        return scan_bad(size, FAULT_LENGTH, length, ADDRESSING);
    struct scan extent = scan_extent(bytes, size, context);
    return extent.verdict == SCAN_FRAME ? check_blocks((struct frame){bytes.bytes, size}) : extent;
}

static bool draws_link_reply(const struct headers *request)
{
    return request->link_function & PRIMARY && request->link_function != UNCONFIRMED_DATA;
}

/* The last segment of a long request no longer shows its function; nearly all are answered. */
static bool draws_response(const struct headers *request)
{
    if (!request->has_data || !(request->transport & LAST_SEGMENT))
        return false;
    if (!request->has_application)
        return true;
    switch (request->function) {
    case CONFIRM:
    case OPERATE_NO_REPLY:
    case FREEZE_NO_REPLY:
    case FREEZE_CLEAR_NO_REPLY:
    case FREEZE_AT_TIME_NO_REPLY:
    case AUTHENTICATE_NO_REPLY:
        return false;
    default:
        return true;
    }
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct headers headers = parse(frame);
    if (context->origin == FROM_SLAVE)
        return facts_of(headers.from, frame, context);
    struct frame_facts facts = facts_of(headers.to, frame, context);
    facts.answered = draws_link_reply(&headers) || draws_response(&headers);
    if (headers.to >= SELF_ADDRESS)
        facts_set_broadcast(&facts, 0, LAST_STATION, facts.answered && headers.to == SELF_ADDRESS);
    return facts;
}

static bool belongs_to(const struct headers *request, const struct headers *segment,
                       unsigned earlier)
{
    if (!segment->has_application)
        return earlier > 0;
    if (segment->function == UNSOLICITED)
        return false;
    if (!request->has_application || !(segment->application & FIRST_FRAGMENT))
        return true;
    return ((segment->application ^ request->application) & SEQUENCE_BITS) == 0;
}

/* Whenever the outstation waits for a confirmation, its turn is over: the master must speak. */
static enum reply_match progress_of(const struct headers *segment)
{
    if (segment->link_function == CONFIRMED_DATA)
        return REPLY_LAST;
    if (!(segment->transport & LAST_SEGMENT))
        return REPLY_PART;
    if (!segment->has_application)
        return REPLY_MAYBE_LAST;
    return segment->application & (LAST_FRAGMENT | WANTS_CONFIRM) ? REPLY_LAST : REPLY_PART;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)context;
    struct headers asked = parse(request), reply = parse(frame);
    if (reply.to != asked.from || (reply.from != asked.to && asked.to != SELF_ADDRESS))
        return REPLY_NO;
    if (reply.link_function & PRIMARY) {
        bool fits = reply.has_data && draws_response(&asked) && belongs_to(&asked, &reply, earlier);
        return fits ? progress_of(&reply) : REPLY_NO;
    }
    if (!draws_link_reply(&asked))
        return REPLY_NO;
    return reply.link_function == LINK_ACK && draws_response(&asked) ? REPLY_PART : REPLY_LAST;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    struct writer writer = writer_of(out, frame.size);
    write_bytes(&writer, frame.bytes + CONTROL_AT, ADDRESSING);
    for (struct reader blocks = frame_reader(frame, HEADER); blocks.left;) {
        write_frame(&writer, next_block(&blocks));
        read_skip(&blocks, CRC_SIZE);
    }
    return writer_finish(&writer);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    if (stripped.size < ADDRESSING || stripped.size > UINT8_MAX)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_bytes(&writer, START, LENGTH_AT);
    write_u8(&writer, (uint8_t)stripped.size);
    write_bytes(&writer, stripped.bytes, ADDRESSING);
    write_u16le(&writer, crc16_dnp(out, writer.size));
    for (size_t at = ADDRESSING; at < stripped.size; at += BLOCK) {
        size_t size = stripped.size - at < BLOCK ? stripped.size - at : BLOCK;
        write_bytes(&writer, stripped.bytes + at, size);
        write_u16le(&writer, crc16_dnp(stripped.bytes + at, size));
    }
    return writer_finish(&writer);
}

const struct protocol dnp3_protocol = {
    .name = "dnp3",
    .family = 9,
    .serial = "9600 8N1",
    .max_address = UINT16_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .describe = describe_dnp3,
};
