/* The binary protocol of Lufft's IRS21 road sensor.
 *
 *   frame:    02 id count | command data | CRC(2, LE) 03
 *   stripped: id command data */
#include "protocols/core/module.h"
#include "protocols/equipment/telegram.h"
#include "protocols/irs21/irs21.h"

enum { STX = 0x02, ETX = 0x03, EVERY_SENSOR = 0 };
enum { ID_AT = 1, COUNT_AT = 2, HEADER = 3, TRAILER = 3, SHORTEST = HEADER + 1 + TRAILER };
enum {
    PRESENCE = 0x00,
    READ_CELL = 0x04,
    READ_CELLS = 0x05,
    ACK = 0x06,
    DISABLE_ASCII = 0x11,
    NACK = 0x15
};
enum { REPLY_US = 500000 };

static const struct line_change ascii_disabled = {
    .effect = "stop answering its text protocol",
    .remedy = "poll it with irs21, or undo this with \"farwire poll irs21 --message 12\""};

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
    facts.command = frame_u8(frame, HEADER);
    facts.reply_repeats = facts.command == PRESENCE;
    if (facts.command <= READ_CELLS) /* not mirrored unasked, since each read heats the sensor */
        facts_set_read(&facts, false);
    if (facts.command == DISABLE_ASCII)
        facts.line_change = &ascii_disabled;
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

static size_t finish_frame(struct writer *writer)
{
    struct frame covered = written_since(writer, ID_AT);
    write_u16le(writer, crc16_kermit(covered.bytes, covered.size));
    write_u8(writer, ETX);
    return writer_finish(writer);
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
    return finish_frame(&writer);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    (void)context;
    struct writer copy = writer_with(frame_trim(frame, 0, TRAILER), out, capacity);
    patch_le(&copy, ID_AT, address, 1);
    return finish_frame(&copy);
}

const struct protocol irs21_protocol = {
    .name = "irs21",
    .summary = "Lufft's IRS21 road sensor, in binary",
    .family = 5,
    .serial = "19200 8N1",
    .max_address = UINT8_MAX,
    .drops_late_replies = true,
    .max_command = UINT8_MAX,
    .heats_when_powered = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .readdress = readdress,
    .describe = describe_irs21,
    .telegram = &telegram_address_and_command,
    .script = &irs21_script,
    .model = &irs21_model,
};
