/* Modbus TCP. Numbers are big-endian. The transaction id never crosses the link.
 *
 *   frame:    transaction(2) 00 00 length(2) | unit function data
 *   stripped: unit function data */
#include "protocols/equipment/telegram.h"
#include "protocols/modbus/message.h"
#include "protocols/modbus/modbus.h"

enum { TRANSACTION_SIZE = 2, PROTOCOL_AT = 2, LENGTH_AT = 4, HEADER = 6, MODBUS_PROTOCOL = 0 };
enum { SHORTEST = HEADER + MODBUS_SHORTEST, LONGEST = HEADER + MODBUS_LONGEST };
enum { GATEWAY_PATH_UNAVAILABLE = 0x0A, GATEWAY_TARGET_SILENT = 0x0B };

static struct frame message_of(struct frame frame)
{
    return frame_trim(frame, HEADER, 0);
}

static struct scan scan_header(struct frame bytes, const struct frame_context *context)
{
    if (frame_u16be(bytes, PROTOCOL_AT) != MODBUS_PROTOCOL)
        return scan_bad(0, FAULT_VERSION, frame_u16be(bytes, PROTOCOL_AT), MODBUS_PROTOCOL);
    if (bytes.size < HEADER)
        return scan_more(bytes, SHORTEST);
    size_t size = HEADER + (size_t)frame_u16be(bytes, LENGTH_AT);
    if (size < SHORTEST)
        return scan_bad(0, FAULT_TOO_SHORT, size, SHORTEST);
    if (size > LONGEST)
        return scan_bad(0, FAULT_TOO_LONG, size, LONGEST);
    return scan_extent(bytes, size, context);
}

/* Serial servers put heartbeat bytes between replies. A reply whose two lengths agree is proof
 * enough to be found behind them. */
static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    (void)ended;
    struct scan scan = scan_header(bytes, context);
    struct frame message = message_of(bytes);
    bool lengths_agree = scan.verdict == SCAN_FRAME &&
                         modbus_message_size(message, FROM_SLAVE) == scan.size - HEADER;
    bool may_agree = scan.verdict == SCAN_MORE || lengths_agree;
    return scan_with_proof(scan,
                           context->origin == FROM_SLAVE && may_agree ? PROOF_FULL : PROOF_WEAK);
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct frame_facts facts = modbus_message_facts(message_of(frame), context);
    facts.transaction = frame_u16be(frame, 0);
    facts.broadcast &= !facts.answered; /* to a TCP client, unit 0 is the server itself */
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    enum reply_match match = modbus_message_match(message_of(request), message_of(frame));
    if (match == REPLY_NO || frames_agree(request, frame, TRANSACTION_SIZE))
        return match;
    return frame_u16be(frame, 0) == 0 ? REPLY_LOOSE : REPLY_NO; /* some servers echo no id */
}

static size_t strip(struct frame frame, uint8_t *out, const struct frame_context *context)
{
    (void)context;
    return frame_copy(message_of(frame), out);
}

static size_t wrap(uint16_t transaction, struct frame message, uint8_t *out, size_t capacity)
{
    if (message.size < MODBUS_SHORTEST || message.size > MODBUS_LONGEST)
        return 0;
    struct writer writer = writer_of(out, capacity);
    write_u16be(&writer, transaction);
    write_u16be(&writer, MODBUS_PROTOCOL);
    write_u16be(&writer, (uint16_t)message.size);
    write_frame(&writer, message);
    return writer_finish(&writer);
}

static size_t rebuild(struct frame stripped, uint8_t *out, size_t capacity,
                      const struct frame_context *context)
{
    return wrap(context->transaction, stripped, out, capacity);
}

static size_t renumber(struct frame frame, struct frame model, uint8_t *out, size_t capacity)
{
    return wrap(frame_u16be(model, 0), message_of(frame), out, capacity);
}

static size_t refuse(struct frame request, enum refusal why, uint8_t *out, size_t capacity)
{
    const uint8_t exception[] = {
        frame_u8(request, HEADER),
        frame_u8(request, HEADER + 1) | MODBUS_EXCEPTION,
        why == REFUSAL_NO_ROUTE ? GATEWAY_PATH_UNAVAILABLE : GATEWAY_TARGET_SILENT,
    };
    return wrap(frame_u16be(request, 0), (struct frame){exception, sizeof exception}, out,
                capacity);
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    (void)context;
    struct writer copy = writer_with(frame, out, capacity);
    patch_le(&copy, HEADER, address, 1);
    return writer_finish(&copy);
}

const struct protocol modbus_tcp_protocol = {
    .name = "modbus-tcp",
    .summary = "Modbus TCP",
    .family = MODBUS_FAMILY,
    .serial = "19200 8E1",
    .max_address = UINT8_MAX,
    .drops_late_replies = true,
    .pipelined = true,
    .max_command = UINT8_MAX,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = strip,
    .rebuild = rebuild,
    .renumber = renumber,
    .refuse = refuse,
    .readdress = readdress,
    .describe = describe_modbus_tcp,
    .telegram = &telegram_address_and_command,
    .script = &modbus_script,
    .model = &modbus_tcp_model,
};
