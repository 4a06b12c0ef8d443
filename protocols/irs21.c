/* The binary protocol of Lufft's IRS21 road sensor.
 *
 *   frame:    02 id count | command data | CRC(2, LE) 03
 *   stripped: id command data */
#include "protocols/core/module.h"
#include "protocols/describe/describers.h"

enum { STX = 0x02, ETX = 0x03, EVERY_SENSOR = 0 };
enum { ID_AT = 1, COUNT_AT = 2, HEADER = 3, TRAILER = 3, SHORTEST = HEADER + 1 + TRAILER };
enum { READ_CELL = 0x04, READ_CELLS = 0x05, ACK = 0x06, NACK = 0x15 };
enum { REPLY_US = 500000 };

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    if (frame_u8(bytes, 0) != STX)
        return scan_noise(bytes);
    if (bytes.size < HEADER)
        return scan_more(bytes, SHORTEST);
    size_t size = HEADER + (size_t)frame_u8(bytes, COUNT_AT) + TRAILER;
    if (size < SHORTEST)
        return scan_bad(0, FAULT_TOO_SHORT, size, SHORTEST);
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    if (frame_u8(bytes, size - 1) != ETX)
        return scan_bad(size, FAULT_FORMAT, frame_u8(bytes, size - 1), ETX);
    return scan_checked(size, frame_u16le(bytes, size - TRAILER),
                        crc16_kermit(bytes.bytes + ID_AT, size - ID_AT - TRAILER));
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct frame_facts facts = facts_of(frame_u8(frame, ID_AT), frame, context);
    if (context->origin == FROM_SLAVE) {
        facts.topic = facts.address << 8 | frame_u8(frame, HEADER);
        return facts;
    }
    facts.reply_timeout_us = REPLY_US;
    if (facts.address == EVERY_SENSOR)
        facts_set_broadcast(&facts, 0, UINT8_MAX, true);
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    uint8_t id = frame_u8(request, ID_AT);
    if (id != EVERY_SENSOR && id != frame_u8(frame, ID_AT))
        return REPLY_NO;
    struct frame question = frame_trim(request, HEADER, TRAILER);
    struct frame answer = frame_trim(frame, HEADER, TRAILER);
    uint8_t command = frame_u8(question, 0), code = frame_u8(answer, 0);
    size_t repeated = command == READ_CELL || command == READ_CELLS ? 3 : 1;
    bool fits = code == NACK || (code == ACK && command > READ_CELLS) ||
                frames_agree(question, answer, repeated);
    return fits ? REPLY_LAST : REPLY_NO;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    out[0] = frame_u8(frame, ID_AT);
    return 1 + frame_copy(frame_trim(frame, HEADER, TRAILER), out + 1);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    struct frame message = frame_trim(stripped, 1, 0);
    if (message.size == 0 || message.size > UINT8_MAX)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u8(&writer, STX);
    write_u8(&writer, frame_u8(stripped, 0));
    write_u8(&writer, (uint8_t)message.size);
    write_frame(&writer, message);
    struct frame covered = written_since(&writer, ID_AT);
    write_u16le(&writer, crc16_kermit(covered.bytes, covered.size));
    write_u8(&writer, ETX);
    return writer_finish(&writer);
}

const struct protocol irs21_protocol = {
    .name = "irs21",
    .family = 5,
    .serial = "19200 8N1",
    .max_address = UINT8_MAX,
    .drops_late_replies = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .describe = describe_irs21,
};
