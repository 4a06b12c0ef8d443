/* Modbus RTU.
 *
 *   frame:    unit function data CRC(2, LE)
 *   stripped: unit function data */
#include "protocols/equipment/telegram.h"
#include "protocols/modbus/message.h"
#include "protocols/modbus/modbus.h"

enum { TRAILER = 2, SHORTEST = MODBUS_SHORTEST + TRAILER, LONGEST = MODBUS_LONGEST + TRAILER };
enum { MOST_PADDING = 3 };

static struct frame message_of(struct frame frame)
{
    return frame_trim(frame, 0, TRAILER);
}

static struct scan check_crc(struct frame bytes, size_t size, const struct frame_context *context)
{
    if (size > LONGEST)
        return scan_bad(0, FAULT_TOO_LONG, size, LONGEST);
    struct scan extent = scan_extent(bytes, size, context);
    if (extent.verdict != SCAN_FRAME)
        return extent;
    return scan_checked(size, frame_u16le(bytes, size - TRAILER),
                        crc16_modbus(bytes.bytes, size - TRAILER));
}

static struct scan check_crc_before_padding(struct frame bytes, const struct frame_context *context)
{
    struct scan whole = check_crc(bytes, bytes.size, context), scan = whole;
    for (size_t size = bytes.size; scan.verdict != SCAN_FRAME; size--) {
        uint8_t last = frame_u8(bytes, size - 1);
        if ((last != 0x00 && last != 0xFF) || size == SHORTEST || bytes.size - size == MOST_PADDING)
            return whole;
        scan = check_crc(bytes, size - 1, context);
    }
    return scan;
}

/* Without a length, a frame ends where its CRC is right and silence follows. A frame with 00h added
 * has a right CRC too, so such a byte is kept: it may be the CRC's own. */
static struct scan scan_to_silence(struct frame bytes, bool ended,
                                   const struct frame_context *context)
{
    if (bytes.size < SHORTEST)
        return scan_more(bytes, SHORTEST);
    if (bytes.size > LONGEST + MOST_PADDING || bytes.size > context->max_frame)
        return check_crc(bytes, bytes.size, context);
    if (!ended)
        return scan_more(bytes, bytes.size + 1);
    struct scan scan = check_crc_before_padding(bytes, context);
    if (scan.verdict == SCAN_BAD && scan.problem.fault == FAULT_CHECKSUM) {
        scan.verdict = SCAN_MORE;
        scan.size++;
    }
    return scan;
}

static struct scan scan_sized(struct frame bytes, size_t message_size, bool ended,
                              const struct frame_context *context)
{
    if (message_size == 0)
        return scan_with_proof(scan_to_silence(bytes, ended, context), PROOF_WEAK);
    return check_crc(bytes, message_size + TRAILER, context);
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    if (bytes.size >= MODBUS_SHORTEST && (frame_u8(bytes, 1) & ~MODBUS_EXCEPTION) == 0)
        return scan_noise(bytes); /* no function has the code 0 */
    size_t size = modbus_message_size(bytes, context->origin);
    struct scan usual = scan_sized(bytes, size, ended, context);
    if (usual.verdict != SCAN_BAD)
        return usual;
    size_t odd_size = modbus_message_odd_size(bytes, context->origin);
    struct scan odd = odd_size == size ? usual : scan_sized(bytes, odd_size, ended, context);
    bool may_grow = odd.verdict == SCAN_MORE && (!ended || odd_size == 0);
    return odd.verdict == SCAN_FRAME || may_grow ? odd : usual;
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    return modbus_message_facts(message_of(frame), context);
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    return modbus_message_match(message_of(request), message_of(frame));
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    return frame_copy(message_of(frame), out);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    if (stripped.size < MODBUS_SHORTEST || stripped.size > MODBUS_LONGEST)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_frame(&writer, stripped);
    write_u16le(&writer, crc16_modbus(stripped.bytes, stripped.size));
    return writer_finish(&writer);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    (void)context;
    struct writer copy = writer_with(message_of(frame), out, capacity);
    patch_le(&copy, 0, address, 1);
    write_u16le(&copy, crc16_modbus(out, copy.size));
    return writer_finish(&copy);
}

const struct protocol modbus_protocol = {
    .name = "modbus",
    .summary = "Modbus RTU",
    .family = MODBUS_FAMILY,
    .serial = "19200 8E1",
    .max_address = UINT8_MAX,
    .gap_tenths = 35,
    .least_gap_us = 1750,
    .drops_late_replies = true,
    .max_command = UINT8_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .readdress = readdress,
    .describe = describe_modbus,
    .telegram = &telegram_address_and_command,
    .script = &modbus_script,
    .model = &modbus_model,
};
