/* MDU, for traffic signs, as RACOM's MORSE carries it.
 *
 *   frame:    E3 01 length(2, BE) address sum | type data | CRC(2, BE)
 *   stripped: address type data */
#include "protocols/core/module.h"
#include "protocols/equipment/telegram.h"
#include "protocols/mdu/mdu.h"

#include <stdio.h>

enum { STX = 0xE3, VERSION = 0x01 };
enum { VERSION_AT = 1, LENGTH_AT = 2, ADDRESS_AT = 4, SUM_AT = 5, HEADER = 6 };
enum { TRAILER = 2, OVERHEAD = HEADER + TRAILER, SHORTEST = OVERHEAD + 1 };

static struct scan scan_short(struct frame bytes, enum frame_fault fault, size_t size)
{
    struct scan scan = scan_more(bytes, size);
    scan.problem.fault = fault;
    return scan;
}

static struct scan check_header(struct frame bytes, size_t size,
                                const struct frame_context *context)
{
    uint8_t sum = sum8(bytes.bytes, SUM_AT);
    if (frame_u8(bytes, ADDRESS_AT) == 0)
        return scan_bad(size, FAULT_ADDRESS, 0, 0);
    if (frame_u8(bytes, SUM_AT) != sum)
        return scan_bad(size, FAULT_HEADER_CHECKSUM, frame_u8(bytes, SUM_AT), sum);
    if (size < SHORTEST)
        return scan_bad(size, FAULT_TOO_SHORT, size, SHORTEST);
    return scan_extent(bytes, size, context);
}

/* MORSE's seven checks, in its order. The two on length must wait for silence, and a header that
 * is already known to be bad does not wait for them. */
static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    if (ended && bytes.size < SHORTEST)
        return frame_u8(bytes, 0) == STX ? scan_short(bytes, FAULT_TOO_SHORT, SHORTEST)
                                         : scan_bad(0, FAULT_TOO_SHORT, bytes.size, SHORTEST);
    if (frame_u8(bytes, 0) != STX)
        return scan_noise(bytes);
    if (bytes.size > VERSION_AT && frame_u8(bytes, VERSION_AT) != VERSION)
        return scan_bad(0, FAULT_VERSION, frame_u8(bytes, VERSION_AT), VERSION);
    if (bytes.size < HEADER)
        return scan_more(bytes, SHORTEST);

    size_t length = frame_u16be(bytes, LENGTH_AT);
    if (ended && bytes.size < OVERHEAD + length)
        return scan_short(bytes, FAULT_LENGTH, OVERHEAD + length);
    struct scan header = check_header(bytes, OVERHEAD + length, context);
    if (header.verdict != SCAN_FRAME)
        return header;
    return scan_checked(header.size, frame_u16be(bytes, HEADER + length),
                        crc16_arc(bytes.bytes + HEADER, length));
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct frame_facts facts = facts_of(frame_u8(frame, ADDRESS_AT), frame, context);
    facts.command = frame_u8(frame, HEADER);
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    return frame_u8(frame, ADDRESS_AT) == frame_u8(request, ADDRESS_AT) ? REPLY_LAST : REPLY_NO;
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    out[0] = frame_u8(frame, ADDRESS_AT);
    return 1 + frame_copy(frame_trim(frame, HEADER, TRAILER), out + 1);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    (void)context;
    struct frame message = frame_trim(stripped, 1, 0);
    if (message.size == 0 || message.size > UINT16_MAX)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u8(&writer, STX);
    write_u8(&writer, VERSION);
    write_u16be(&writer, (uint16_t)message.size);
    write_u8(&writer, frame_u8(stripped, 0));
    write_u8(&writer, sum8(out, writer.size));
    write_frame(&writer, message);
    write_u16be(&writer, crc16_arc(message.bytes, message.size));
    return writer_finish(&writer);
}

static int explain_short(unsigned received, unsigned size, char *text, size_t capacity)
{
    if (received < SHORTEST)
        return snprintf(text, capacity, "Ch_in problem: PACKET TOO SHORT:%u", received);
    return snprintf(text, capacity, "Ch_in problem: PACK LENGTH: %u(%Xh), INC. PACKET LEN:%u(%Xh)",
                    size - OVERHEAD, size - OVERHEAD, received, received);
}

/* MORSE's debugging messages, to the letter: people search their logs for them. */
static bool explain(const struct frame_problem *problem, char *text, size_t capacity)
{
    unsigned found = problem->found, expected = problem->expected;
    switch (problem->fault) {
    case FAULT_TOO_SHORT:
    case FAULT_LENGTH:
    case FAULT_INTERRUPTED:
        return explain_short(found, expected, text, capacity);
    case FAULT_NOISE:
        return snprintf(text, capacity, "Ch_in problem: NO SYNC BYTE %02Xh", found);
    case FAULT_VERSION:
        return snprintf(text, capacity, "Ch_in problem: VERSION !01:%Xh", found);
    case FAULT_ADDRESS:
        return snprintf(text, capacity, "Ch_in problem: MDU_BROADCAST_ADR 00h");
    case FAULT_HEADER_CHECKSUM:
        return snprintf(text, capacity, "Ch_in problem: INC. HCHK: %02Xh, CALC. HCHK:%02Xh", found,
                        expected);
    case FAULT_CHECKSUM:
        return snprintf(text, capacity, "Ch_in problem: INC. DCHK: %Xh, CALC. DCHK:%Xh", found,
                        expected);
    case FAULT_INCOMPLETE:
        return snprintf(text, capacity, "Join packet problem: Timeout for next fragment expired");
    case FAULT_UNUSABLE: /* MORSE counts the message without the address */
        return found <= 1 && snprintf(text, capacity, "m_user_in: INC. PACKET TOO SHORT:0");
    default:
        return false;
    }
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    (void)context;
    struct writer copy = writer_with(frame, out, capacity);
    patch_le(&copy, ADDRESS_AT, address, 1);
    if (!copy.failed)
        out[SUM_AT] = sum8(out, SUM_AT);
    return writer_finish(&copy);
}

const struct protocol mdu_protocol = {
    .name = "mdu",
    .summary = "traffic signs",
    .family = 1,
    .serial = "19200 8N1",
    .min_address = 1,
    .max_address = UINT8_MAX,
    .narrates_joining = true,
    .address_digits = 2,
    .max_command = UINT8_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .explain = explain,
    .readdress = readdress,
    .describe = describe_mdu,
    .telegram = &telegram_address_and_command,
    .script = &mdu_script,
    .model = &mdu_model,
};
