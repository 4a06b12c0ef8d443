#include "protocols/core/module.h"

struct scan scan_extent(struct frame bytes, size_t size, const struct frame_context *context)
{
    if (size > context->max_frame)
        return scan_bad(size, FAULT_TOO_LONG, size, context->max_frame);
    return bytes.size < size ? scan_more(bytes, size) : scan_frame(size);
}

bool frame_may_start_with(struct frame bytes, const char *marker)
{
    return frames_agree(bytes, (struct frame){(const uint8_t *)marker, strlen(marker)}, SIZE_MAX);
}

bool frames_agree(struct frame one, struct frame other, size_t size)
{
    for (size_t i = 0; i < size && i < one.size && i < other.size; i++)
        if (one.bytes[i] != other.bytes[i])
            return false;
    return true;
}

size_t frame_copy(struct frame part, uint8_t *out)
{
    memcpy(out, part.bytes, part.size);
    return part.size;
}

size_t address_width(enum address_format format)
{
    return format == ADDRESS_U8 ? 1 : 2;
}

uint32_t frame_address(struct frame frame, size_t offset, enum address_format format)
{
    if (format == ADDRESS_U8)
        return frame_u8(frame, offset);
    return format == ADDRESS_U16LE ? frame_u16le(frame, offset) : frame_u16be(frame, offset);
}

/* FNV-1a. */
uint32_t topic_add(uint32_t topic, struct frame part)
{
    topic ^= 0x811C9DC5U;
    for (size_t i = 0; i < part.size; i++)
        topic = (topic ^ part.bytes[i]) * 0x01000193U;
    return topic;
}

struct frame_facts facts_of(uint32_t address, struct frame frame,
                            const struct frame_context *context)
{
    struct frame_facts facts = {.has_address = true, .address = address, .topic = address};
    if (context->origin == FROM_MASTER) {
        facts.answered = true;
        facts.reply_timeout_us = USUAL_REPLY_TIMEOUT_US;
        facts.topic = topic_add(0, frame);
    }
    return facts;
}

void facts_set_broadcast(struct frame_facts *facts, uint32_t first, uint32_t last, bool answered)
{
    facts->broadcast = true;
    facts->first_covered = first;
    facts->last_covered = last;
    facts->answered = answered;
}

enum reply_match match_any(struct frame request, struct frame frame, unsigned earlier,
                           const struct frame_context *context)
{
    (void)request, (void)frame, (void)earlier, (void)context;
    return REPLY_LAST;
}
