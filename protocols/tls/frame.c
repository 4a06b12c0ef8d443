/* TLS, the German road authorities' protocol for roadside stations (not the encryption). Its
 * frames are FT1.2's with an address of one byte, but its functions are not IEC 101's.
 *
 * A poll toggles the frame count bit and takes events from a queue, so none can be mirrored. */
#include "protocols/core/ft12.h"
#include "protocols/tls/tls.h"

#define BIT(function) (1U << (function))

/* The single character counts as TLS_ACK. */
enum { DATA_REPLIES = BIT(TLS_DATA) | BIT(TLS_NO_DATA) | BIT(TLS_ACK) };
enum { REJECTIONS = BIT(TLS_REJECTED) | BIT(TLS_REQUEST_REJECTED) };

/* The functions that answer each request, besides the rejections. 0: any may. */
static const uint16_t replies[FT12_FUNCTION + 1] = {
    [TLS_RESET_LINK] = BIT(TLS_ACK),    [TLS_RESET_USER] = BIT(TLS_ACK),
    [TLS_SEND] = BIT(TLS_ACK),          [TLS_ASK_ANY] = DATA_REPLIES,
    [TLS_ASK_STATUS] = BIT(TLS_STATUS), [TLS_ASK_CLASS_1] = DATA_REPLIES,
    [TLS_ASK_CLASS_2] = DATA_REPLIES,
};

/* Whatever the port's context says. */
static struct frame_context with_short_address(const struct frame_context *context)
{
    struct frame_context own = *context;
    own.address_format = ADDRESS_U8;
    return own;
}

static struct scan scan(struct frame bytes, bool ended, const struct frame_context *context)
{
    struct frame_context own = with_short_address(context);
    return ft12_scan(bytes, ended, &own);
}

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct frame_context own = with_short_address(context);
    struct frame_facts facts = ft12_inspect(frame, &own);
    facts.harmless = facts.answered && ft12_parse(frame, ADDRESS_U8).function == TLS_ASK_STATUS;
    return facts;
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier, (void)context;
    struct ft12_frame asked = ft12_parse(request, ADDRESS_U8),
                      reply = ft12_parse(frame, ADDRESS_U8);
    unsigned expected = replies[asked.function];
    bool fits = asked.control & FT12_PRIMARY && asked.function != TLS_SEND_NO_REPLY &&
                !(reply.control & FT12_PRIMARY) &&
                (reply.is_single || reply.address == asked.address) &&
                (!expected || (expected | REJECTIONS) & BIT(reply.function));
    return fits ? REPLY_LAST : REPLY_NO;
}

static size_t readdress(struct frame frame, uint32_t address, uint8_t *out, size_t capacity,
                        const struct frame_context *context)
{
    struct frame_context own = with_short_address(context);
    return ft12_readdress(frame, address, out, capacity, &own);
}

const struct protocol tls_protocol = {
    .name = "tls",
    .summary = "German and Austrian roadside stations (not the encryption)",
    .family = 14,
    .serial = "9600 8E1",
    .max_address = UINT8_MAX,
    .gap_tenths = 30, /* 33 bits */
    .drops_late_replies = true,
    .scan = scan,
    .inspect = inspect,
    .match = match,
    .strip = ft12_strip,
    .rebuild = ft12_rebuild,
    .readdress = readdress,
    .describe = describe_tls,
};
