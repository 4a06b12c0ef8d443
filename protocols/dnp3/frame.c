/* DNP3 link frames. Numbers are little-endian. The transport and application headers are read only
 * to tell whether a reply is due and where it ends.
 *
 *   frame:    05 64 length control to(2) from(2) CRC(2) | blocks of up to 16 bytes, each with a CRC
 *   stripped: control to(2) from(2) data */
#include "protocols/core/module.h"
#include "protocols/dnp3/dnp3.h"

#define START "\x05\x64"

enum { LENGTH_AT = 2, CONTROL_AT = 3, TO_AT = 4, FROM_AT = 6, HEADER_CRC_AT = 8, HEADER = 10 };
enum { ADDRESSING = HEADER_CRC_AT - CONTROL_AT, BLOCK = 16, CRC_SIZE = 2 };
enum { LAST_STATION = 0xFFEF, SELF_ADDRESS = 0xFFFC };

enum { PRIMARY = 0x40, FUNCTION_BITS = 0x4F };
enum { LINK_ACK = 0x00, CONFIRMED_DATA = PRIMARY | 3, UNCONFIRMED_DATA = PRIMARY | 4 };
enum { ASK_LINK_STATUS = PRIMARY | 9 };
enum { LAST_SEGMENT = 0x80, FIRST_SEGMENT = 0x40 };
enum { FIRST_FRAGMENT = 0x80, LAST_FRAGMENT = 0x40, WANTS_CONFIRM = 0x20, SEQUENCE_BITS = 0x0F };
enum {
    CONFIRM = 0,
    READ = 1,
    OPERATE_NO_REPLY = 6,
    FREEZE_NO_REPLY = 8,
    FREEZE_CLEAR_NO_REPLY = 10,
    FREEZE_AT_TIME_NO_REPLY = 12,
    AUTHENTICATE_NO_REPLY = 33,
    UNSOLICITED = 130,
};

struct dnp3_headers {
    uint16_t to, from;
    uint8_t link_function;
    bool has_data;
    uint8_t transport;
    bool has_application; /* only a fragment's first segment has these two */
    uint8_t application, function;
};

static struct dnp3_headers parse(struct frame frame)
{
    struct dnp3_headers headers = {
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

static bool draws_link_reply(const struct dnp3_headers *request)
{
    return request->link_function & PRIMARY && request->link_function != UNCONFIRMED_DATA;
}

/* The last segment of a long request no longer shows its function; nearly all are answered. */
static bool draws_response(const struct dnp3_headers *request)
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

/* What the end of this segment's fragment means. Only its first segment tells. */
static enum reply_match fragment_end(const struct dnp3_headers *segment)
{
    if (!segment->has_application)
        return REPLY_NO;
    if (segment->application & LAST_FRAGMENT)
        return REPLY_LAST;
    return segment->application & WANTS_CONFIRM ? REPLY_AWAITS_CONFIRM : REPLY_PART;
}

static bool has_function(const struct dnp3_headers *headers, uint8_t function)
{
    return headers->has_application && headers->function == function;
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct dnp3_headers headers = parse(frame);
    bool is_request = context->origin == FROM_MASTER;
    struct frame_facts facts = facts_of(is_request ? headers.to : headers.from, frame, context);
    facts_set_master(&facts, is_request ? headers.from : headers.to);
    if (!is_request) {
        facts.initiates = has_function(&headers, UNSOLICITED) ||
                          (headers.link_function & PRIMARY && !headers.has_data);
        facts.fragment_end = fragment_end(&headers);
        return facts;
    }
    facts.answered = draws_link_reply(&headers) || draws_response(&headers);
    facts.responds = !(headers.link_function & PRIMARY) || has_function(&headers, CONFIRM);
    facts.harmless = headers.link_function == ASK_LINK_STATUS ||
                     (headers.link_function == UNCONFIRMED_DATA && has_function(&headers, READ));
    if (headers.to >= SELF_ADDRESS)
        facts_set_broadcast(&facts, 0, LAST_STATION, facts.answered && headers.to == SELF_ADDRESS);
    return facts;
}

static bool belongs_to(const struct dnp3_headers *request, const struct dnp3_headers *segment,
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

static enum reply_match progress_of(const struct dnp3_headers *segment)
{
    enum reply_match progress = !(segment->transport & LAST_SEGMENT) ? REPLY_PART
                                : segment->has_application           ? fragment_end(segment)
                                                                     : REPLY_MAYBE_LAST;
    bool awaits_link_ack = segment->link_function == CONFIRMED_DATA;
    return progress == REPLY_PART && awaits_link_ack ? REPLY_AWAITS_CONFIRM : progress;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)context;
    struct dnp3_headers asked = parse(request), reply = parse(frame);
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

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    struct writer copy = writer_with(frame, out, capacity);
    patch_le(&copy, context->origin == FROM_MASTER ? TO_AT : FROM_AT, address, 2);
    if (!copy.failed)
        patch_le(&copy, HEADER_CRC_AT, crc16_dnp(out, HEADER_CRC_AT), CRC_SIZE);
    return writer_finish(&copy);
}

const struct protocol dnp3_protocol = {
    .name = "dnp3",
    .summary = "SCADA outstations",
    .family = 9,
    .serial = "9600 8N1",
    .max_address = UINT16_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .readdress = readdress,
    .describe = describe_dnp3,
};
