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

struct writer writer_with(struct frame frame, uint8_t *out, size_t capacity)
{
    struct writer writer = writer_of(out, capacity);
    write_frame(&writer, frame);
    return writer;
}

static struct writer overwriter(const struct writer *writer, size_t offset)
{
    return offset <= writer->size ? writer_of(writer->bytes + offset, writer->size - offset)
                                  : writer_of(writer->bytes, 0);
}

void patch_le(struct writer *writer, size_t offset, uint64_t value, size_t width)
{
    struct writer place = overwriter(writer, offset);
    write_le(&place, value, width);
    writer->failed |= place.failed;
}

void patch_be(struct writer *writer, size_t offset, uint64_t value, size_t width)
{
    struct writer place = overwriter(writer, offset);
    write_be(&place, value, width);
    writer->failed |= place.failed;
}

size_t address_width(enum address_format format)
{
    return format == ADDRESS_NONE ? 0 : format == ADDRESS_U8 ? 1 : 2;
}

uint32_t frame_address(struct frame frame, size_t offset, enum address_format format)
{
    struct reader field = frame_reader(frame, offset);
    return (uint32_t)(format == ADDRESS_U16BE ? read_be : read_le)(&field, address_width(format));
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

void facts_set_read(struct frame_facts *facts, bool stateless)
{
    facts->harmless = true;
    facts->read_only = stateless;
}

void facts_set_master(struct frame_facts *facts, uint32_t master)
{
    facts->has_master = true;
    facts->master = master;
}

enum reply_match match_any(struct frame request, struct frame frame, unsigned earlier,
                           const struct frame_context *context)
{
    (void)request, (void)frame, (void)earlier, (void)context;
    return REPLY_LAST;
}
