/* Modbus ASCII. Each byte of the message is two hex digits, and the LRC makes their sum 0.
 *
 *   frame:    ':' unit function data LRC, CR LF
 *   stripped: unit function data, in binary */
#include "protocols/equipment/telegram.h"
#include "protocols/modbus/message.h"
#include "protocols/modbus/modbus.h"

enum { START = ':', MARKERS = sizeof ":\r\n" - 1, MOST_BYTES = MODBUS_LONGEST + 1 };
enum { SHORTEST = MARKERS + 2 * (MODBUS_SHORTEST + 1), LONGEST = MARKERS + 2 * MOST_BYTES };

static const char digits[] = "0123456789ABCDEF";

/* -1 for what is no hex digit. The standard wants capitals, which not every device heeds. */
static int digit_value(uint8_t character)
{
    int letter = (character | 0x20) - 'a';
    if (character >= '0' && character <= '9')
        return character - '0';
    return letter >= 0 && letter < 6 ? letter + 10 : -1;
}

static uint8_t lrc_of(struct frame message)
{
    return (uint8_t)-sum8(message.bytes, message.size);
}

/* The LRC follows the message in the buffer. */
static struct frame message_of(struct frame frame, uint8_t buffer[MOST_BYTES])
{
    struct writer bytes = writer_of(buffer, MOST_BYTES);
    for (struct reader text = frame_reader(frame_trim(frame, 1, 2), 0); text.left;) {
        int high = digit_value(read_u8(&text));
        write_u8(&bytes, (uint8_t)(high * 16 + digit_value(read_u8(&text))));
    }
    return frame_trim(written_since(&bytes, 0), 0, 1);
}

static struct scan check_line(struct frame line)
{
    uint8_t buffer[MOST_BYTES];
    if (line.bytes[line.size - 1] != '\n')
        return scan_bad(line.size, FAULT_FORMAT, line.bytes[line.size - 1], '\n');
    if (line.size < SHORTEST)
        return scan_bad(line.size, FAULT_TOO_SHORT, line.size, SHORTEST);
    if ((line.size - MARKERS) % 2)
        return scan_bad(line.size, FAULT_LENGTH, line.size, line.size + 1);
    struct frame message = message_of(line, buffer);
    return scan_checked(line.size, buffer[message.size], lrc_of(message));
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    if (frame_u8(bytes, 0) != START)
        return scan_noise(bytes);
    size_t end = 1;
    while (end < LONGEST && digit_value(frame_u8(bytes, end)) >= 0)
        end++;
    size_t size = end + 2;
    if (size > LONGEST)
        return scan_bad(size, FAULT_TOO_LONG, size, LONGEST);
    if (end < bytes.size && bytes.bytes[end] == START)
        return scan_bad(end, FAULT_INTERRUPTED, end, size);
    if (end < bytes.size && bytes.bytes[end] != '\r')
        return scan_bad(0, FAULT_FORMAT, bytes.bytes[end], '\r');
    struct scan extent = scan_extent(bytes, size, context);
    return extent.verdict == SCAN_FRAME ? check_line((struct frame){bytes.bytes, size}) : extent;
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    uint8_t buffer[MOST_BYTES];
    return modbus_message_facts(message_of(frame, buffer), context);
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    uint8_t asked[MOST_BYTES], given[MOST_BYTES];
    return modbus_message_match(message_of(request, asked), message_of(frame, given));
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    uint8_t buffer[MOST_BYTES];
    return frame_copy(message_of(frame, buffer), out);
}

static void write_digits(struct writer *writer, uint8_t byte)
{
    write_bytes(writer, (char[]){digits[byte >> 4], digits[byte & 0xF]}, 2);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    if (stripped.size < MODBUS_SHORTEST || stripped.size > MODBUS_LONGEST)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u8(&writer, START);
    for (size_t i = 0; i < stripped.size; i++)
        write_digits(&writer, stripped.bytes[i]);
    write_digits(&writer, lrc_of(stripped));
    write_bytes(&writer, "\r\n", 2);
    return writer_finish(&writer);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    uint8_t buffer[MOST_BYTES];
    struct frame message = message_of(frame, buffer);
    buffer[0] = (uint8_t)address;
    return rebuild(message, out, capacity, context);
}

const struct protocol modbus_ascii_protocol = {
    .name = "modbus-ascii",
    .summary = "Modbus ASCII",
    .family = MODBUS_FAMILY,
    .serial = "19200 7E1",
    .max_address = UINT8_MAX,
    .max_command = UINT8_MAX,
    .drops_late_replies = true,
    .spelt_in_hex = true,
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
