/* Vaisala's MD30 road sensor. Numbers are little-endian.
 *
 *   frame:    AB sender receiver id number length(2) | data | CRC(2)
 *   stripped: sender receiver id number data */
#include "protocols/core/module.h"
#include "protocols/equipment/telegram.h"
#include "protocols/md30/md30.h"

enum { START = 0xAB, ANY_SENSOR = 0xFF };
enum { SENDER_AT = 1, RECEIVER_AT, ID_AT, NUMBER_AT, LENGTH_AT, HEADER = LENGTH_AT + 2 };
enum { ADDRESSING = LENGTH_AT - SENDER_AT, TRAILER = 2, REPLY_PREFIX = 2 };
enum {
    CRC_ERROR = 0x00,
    GET_UNIT_ID = 0x10,
    GET_PRODUCT_INFO = 0x11,
    GET_STATUS = 0x12,
    SEND_DATA = 0x20,
    SET_ROAD_COEFFICIENTS = 0x31,
    GET_PARAMETER = 0x40,
    SET_PARAMETER = 0x41,
    RESTART = 0x50,
};
enum { REPLY_US = 500000, STORING_REPLY_US = 2500000 };
enum { SHORTEST_INTERVAL_MS = 25, LONGEST_INTERVAL_MS = 5000 };
enum { PARAMETER_BAUD_RATE = 0x10 };

static const struct line_change baud_changes[] = {
    BAUD_CHANGE(9600, "restart"),  BAUD_CHANGE(19200, "restart"),  BAUD_CHANGE(38400, "restart"),
    BAUD_CHANGE(57600, "restart"), BAUD_CHANGE(115200, "restart"),
};

static uint16_t crc_of(const uint8_t *frame, size_t size)
{
    return crc16_ccitt_false(frame + SENDER_AT, size - SENDER_AT - TRAILER);
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    if (frame_u8(bytes, 0) != START)
        return scan_noise(bytes);
    if (bytes.size < HEADER)
        return scan_more(bytes, HEADER + TRAILER);
    size_t size = HEADER + (size_t)frame_u16le(bytes, LENGTH_AT) + TRAILER;
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    return scan_checked(size, frame_u16le(bytes, size - TRAILER), crc_of(bytes.bytes, size));
}

/* The sensor refuses any other interval, and its stream then stays as it was. */
static enum frame_stream stream_after(uint8_t id, struct frame data)
{
    uint16_t interval_ms = frame_u16le(data, 0);
    if (id == RESTART)
        return STREAM_STOP;
    if (id != SEND_DATA || data.size != 2)
        return STREAM_UNCHANGED;
    if (interval_ms >= SHORTEST_INTERVAL_MS && interval_ms <= LONGEST_INTERVAL_MS)
        return STREAM_START;
    return interval_ms == 0 ? STREAM_STOP : STREAM_UNCHANGED;
}

static struct frame_facts inspect_request(struct frame frame, const struct frame_context *context)
{
    uint8_t id = frame_u8(frame, ID_AT);
    struct frame data = frame_trim(frame, HEADER, TRAILER);
    struct frame_facts facts = facts_of(frame_u8(frame, RECEIVER_AT), frame, context);
    facts.topic = topic_add(topic_add(0, (struct frame){frame.bytes, NUMBER_AT}), data);
    facts.reply_timeout_us =
        id == SET_ROAD_COEFFICIENTS || id == SET_PARAMETER ? STORING_REPLY_US : REPLY_US;
    facts.stream = stream_after(id, data);
    facts.command = id;
    facts_set_master(&facts, frame_u8(frame, SENDER_AT));
    if (id == GET_UNIT_ID || id == GET_PRODUCT_INFO || id == GET_STATUS || id == GET_PARAMETER ||
        (id == SEND_DATA && facts.stream == STREAM_STOP))
        facts_set_read(&facts, true);
    if (id == SET_PARAMETER && data.size == 3 && frame_u16le(data, 0) == PARAMETER_BAUD_RATE &&
        data.bytes[2] < COUNT_OF(baud_changes))
        facts.line_change = &baud_changes[data.bytes[2]];
    if (facts.address == ANY_SENSOR)
        facts_set_broadcast(&facts, 0, UINT8_MAX, true);
    return facts;
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    if (context->origin == FROM_MASTER)
        return inspect_request(frame, context);
    uint8_t id = frame_u8(frame, ID_AT);
    struct frame_facts facts = facts_of(frame_u8(frame, SENDER_AT), frame, context);
    facts.topic = facts.address << 8 | id;
    if (id != CRC_ERROR)
        facts_set_master(&facts, frame_u8(frame, RECEIVER_AT));
    facts.measurement = id == SEND_DATA && frame.size > HEADER + REPLY_PREFIX + TRAILER;
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    uint8_t asked = frame_u8(request, RECEIVER_AT);
    if (asked != ANY_SENSOR && asked != frame_u8(frame, SENDER_AT))
        return REPLY_NO;
    if (frame_u8(frame, ID_AT) == CRC_ERROR) /* the sensor could not read who asked, or what */
        return REPLY_LAST;
    bool fits = frame_u8(frame, RECEIVER_AT) == frame_u8(request, SENDER_AT) &&
                frame_u8(frame, ID_AT) == frame_u8(request, ID_AT) &&
                frame_u8(frame, NUMBER_AT) == frame_u8(request, NUMBER_AT);
    return fits ? REPLY_LAST : REPLY_NO;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    memcpy(out, frame.bytes + SENDER_AT, ADDRESSING);
    return ADDRESSING + frame_copy(frame_trim(frame, HEADER, TRAILER), out + ADDRESSING);
}

static size_t finish_frame(struct writer *writer)
{
    struct frame covered = written_since(writer, SENDER_AT);
    write_u16le(writer, crc16_ccitt_false(covered.bytes, covered.size));
    return writer_finish(writer);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    struct frame data = frame_trim(stripped, ADDRESSING, 0);
    if (stripped.size < ADDRESSING || data.size > UINT16_MAX)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u8(&writer, START);
    write_bytes(&writer, stripped.bytes, ADDRESSING);
    write_u16le(&writer, (uint16_t)data.size);
    write_frame(&writer, data);
    return finish_frame(&writer);
}

static size_t renumber(struct frame frame, struct frame model, uint8_t *out, size_t capacity)
{
    struct writer copy = writer_with(frame_trim(frame, 0, TRAILER), out, capacity);
    patch_le(&copy, NUMBER_AT, frame_u8(model, NUMBER_AT), 1);
    return finish_frame(&copy);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    struct writer copy = writer_with(frame_trim(frame, 0, TRAILER), out, capacity);
    patch_le(&copy, context->origin == FROM_MASTER ? RECEIVER_AT : SENDER_AT, address, 1);
    return finish_frame(&copy);
}

static const struct telegram_form telegram = {
    .request = TELEGRAM_PARTS(TELEGRAM_PART(master, 1), TELEGRAM_PART(slave, 1),
                              TELEGRAM_PART(command, 1), TELEGRAM_PART(number, 1)),
    .reply = TELEGRAM_PARTS(TELEGRAM_PART(slave, 1), TELEGRAM_PART(master, 1),
                            TELEGRAM_PART(command, 1), TELEGRAM_PART(number, 1)),
};

const struct protocol md30_protocol = {
    .name = "md30",
    .summary = "Vaisala's mobile road sensor",
    .family = 3,
    .serial = "115200 8N1",
    .max_address = UINT8_MAX,
    .max_command = UINT8_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .renumber = renumber,
    .readdress = readdress,
    .describe = describe_md30,
    .telegram = &telegram,
    .script = &md30_script,
    .model = &md30_model,
};
