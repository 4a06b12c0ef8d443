/* IEC 60870-5-101, in FT1.2 frames. The port says how long a link address is.
 *
 * On an unbalanced link only the master is a primary station. On a balanced one both ends are, at
 * the same time: the master's frames then carry the DIR bit, and each end acknowledges the other's.
 * Some balanced stations have an address each, and put either of the two into a frame. */
#include "protocols/core/ft12.h"
#include "protocols/iec101/iec101.h"

enum { ASK_ACCESS_DEMAND = 8, ASK_STATUS = 9, ASK_CLASS_1 = 10, ASK_CLASS_2 = 11 };
enum { USER_DATA = 8, STATUS = 11, LINK_BUSY = 1, NOT_WORKING = 14, NOT_IMPLEMENTED = 15 };

static struct frame_facts inspect(struct frame frame, const struct frame_context *context)
{
    struct ft12_frame parsed = ft12_parse(frame, context->address_format);
    struct frame_facts facts = ft12_inspect(frame, context);
    bool is_primary = parsed.control & FT12_PRIMARY;
    if (context->origin == FROM_SLAVE) {
        facts.initiates = is_primary;
    } else {
        facts.responds = !is_primary;
        facts.full_duplex = parsed.control & FT12_DIR || context->address_format == ADDRESS_NONE;
        facts.harmless = is_primary && parsed.function == ASK_STATUS;
    }
    facts.address_may_be_masters = parsed.has_address && (facts.initiates || facts.responds);
    return facts;
}

static bool function_fits(uint8_t asked, uint8_t given)
{
    if (given == LINK_BUSY || given == NOT_WORKING || given == NOT_IMPLEMENTED)
        return true;
    if (given == USER_DATA)
        return asked == ASK_CLASS_1 || asked == ASK_CLASS_2;
    return (given == STATUS) == (asked == ASK_STATUS || asked == ASK_ACCESS_DEMAND);
}

static enum reply_match match(struct frame request, struct frame frame, unsigned earlier,
                              const struct frame_context *context)
{
    (void)earlier;
    struct frame_context as_request = *context;
    as_request.origin = FROM_MASTER;
    struct frame_facts facts = inspect(request, &as_request);
    struct ft12_frame asked = ft12_parse(request, context->address_format);
    struct ft12_frame reply = ft12_parse(frame, context->address_format);
    if (!(asked.control & FT12_PRIMARY) || (!facts.answered && !facts.broadcast) ||
        reply.control & FT12_PRIMARY || !function_fits(asked.function, reply.function))
        return REPLY_NO;
    if (reply.is_single || reply.address == asked.address)
        return REPLY_LAST;
    return facts.full_duplex ? REPLY_LOOSE : REPLY_NO;
}

const struct protocol iec101_protocol = {
    .name = "iec101",
    .summary = "IEC 60870-5-101 telecontrol, balanced or not",
    .family = 10,
    .serial = "9600 8E1",
    .max_address = UINT16_MAX,
    .gap_tenths = 30, /* 33 bits */
    .drops_late_replies = true,
    .takes_address_format = true,
    .scan = ft12_scan,
    .inspect = inspect,
    .match = match,
    .strip = ft12_strip,
    .rebuild = ft12_rebuild,
    .readdress = ft12_readdress,
    .describe = describe_iec101,
};
