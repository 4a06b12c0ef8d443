/* BEA's LZR-FLATSCAN laser scanner, which has no addresses. Numbers are little-endian.
 *
 *   frame:    BE A0 12 34 02 size(2) 02 00 00 00 | command(2) data | CRC(2)
 *   stripped: command(2) data */
#include "protocols/core/module.h"
#include "protocols/equipment/telegram.h"
#include "protocols/flatscan/flatscan.h"

#define SYNC "\xBE\xA0\x12\x34"

enum { VERSION = 0x02, METHOD_CRC16 = 0x02, METHOD_BITS = 0x0F };
enum { VERSION_AT = 4, SIZE_AT = 5, METHOD_AT = 7, HEADER = 11, DATA_AT = HEADER + 2 };
enum { TRAILER = 2, SHORTEST = DATA_AT + TRAILER, LONGEST = 1624 };
enum { SET_BAUD_RATE = 50001, SET_PARAMETERS = 50003, PARAMETERS = 50004, IDENTITY = 50010 };
enum { MEASUREMENTS = 50011, HEARTBEAT = 50020, EMERGENCY = 50030 };

static const struct line_change baud_changes[] = {
    BAUD_CHANGE(57600, "power-on"),  BAUD_CHANGE(115200, "power-on"),
    BAUD_CHANGE(230400, "power-on"), BAUD_CHANGE(460800, "power-on"),
    BAUD_CHANGE(921600, "power-on"),
};

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    if (!frame_may_start_with(bytes, SYNC))
        return scan_noise(bytes);
    if (bytes.size <= METHOD_AT)
        return scan_more(bytes, SHORTEST);

    size_t size = frame_u16le(bytes, SIZE_AT);
    if (frame_u8(bytes, VERSION_AT) != VERSION)
        return scan_bad(size, FAULT_VERSION, frame_u8(bytes, VERSION_AT), VERSION);
    if ((frame_u8(bytes, METHOD_AT) & METHOD_BITS) != METHOD_CRC16)
        return scan_bad(size, FAULT_FORMAT, frame_u8(bytes, METHOD_AT), METHOD_CRC16);
    if (size < SHORTEST)
        return scan_bad(0, FAULT_TOO_SHORT, size, SHORTEST);
    if (size > LONGEST)
        return scan_bad(size, FAULT_TOO_LONG, size, LONGEST);
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    return scan_checked(size, frame_u16le(bytes, size - TRAILER),
                        crc16_flatscan(bytes.bytes, size - TRAILER));
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    uint16_t command = frame_u16le(frame, HEADER);
    if (context->origin == FROM_SLAVE)
        return (struct frame_facts){.topic = command,
                                    .measurement = command == MEASUREMENTS,
                                    .unprompted = command == HEARTBEAT || command == EMERGENCY};
    struct frame_facts facts = facts_of(0, frame, context);
    facts.has_address = false;
    facts.command = command;
    facts.reply_repeats = command != PARAMETERS && command != IDENTITY && command != MEASUREMENTS &&
                          command != EMERGENCY;
    if (command == PARAMETERS || command == IDENTITY || command == EMERGENCY)
        facts_set_read(&facts, false);
    if (command == SET_BAUD_RATE && frame.size > SHORTEST &&
        frame.bytes[DATA_AT] < COUNT_OF(baud_changes))
        facts.line_change = &baud_changes[frame.bytes[DATA_AT]];
    if (command == MEASUREMENTS && frame.size > SHORTEST)
        facts.stream = frame_u8(frame, DATA_AT) ? STREAM_START : STREAM_STOP;
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    uint16_t asked = frame_u16le(request, HEADER);
    uint16_t awaited = asked == SET_PARAMETERS ? PARAMETERS : asked;
    return frame_u16le(frame, HEADER) == awaited ? REPLY_LAST : REPLY_NO;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    return frame_copy(frame_trim(frame, HEADER, TRAILER), out);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    size_t size = HEADER + stripped.size + TRAILER;
    if (size < SHORTEST || size > LONGEST)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_bytes(&writer, SYNC, VERSION_AT);
    write_u8(&writer, VERSION);
    write_u16le(&writer, (uint16_t)size);
    write_u32le(&writer, METHOD_CRC16); /* and three reserved bytes */
    write_frame(&writer, stripped);
    write_u16le(&writer, crc16_flatscan(out, writer.size));
    return writer_finish(&writer);
}

static const struct telegram_form telegram = {
    .request = TELEGRAM_PARTS(TELEGRAM_PART(command, 2)),
    .reply = TELEGRAM_PARTS(TELEGRAM_PART(command, 2)),
};

const struct protocol flatscan_protocol = {
    .name = "flatscan",
    .summary = "BEA's laser scanner",
    .family = 4,
    .serial = "921600 8N1",
    .max_command = UINT16_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .describe = describe_flatscan,
    .telegram = &telegram,
    .script = &flatscan_script,
    .model = &flatscan_model,
};
