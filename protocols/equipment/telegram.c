#include "protocols/equipment/telegram.h"

#include <inttypes.h>
#include <stdio.h>

static const struct telegram_part address_and_command[] = {
    TELEGRAM_PART(slave, 1), TELEGRAM_PART(command, 1), {0}};

const struct telegram_form telegram_address_and_command = {.request = address_and_command,
                                                           .reply = address_and_command};

static const struct telegram_part *parts_of(const struct protocol *protocol,
                                            enum frame_origin origin)
{
    static const struct telegram_part none = {0};
    const struct telegram_part *parts =
        origin == FROM_MASTER ? protocol->telegram->request : protocol->telegram->reply;
    return parts ? parts : &none;
}

static uint32_t *member_of(struct telegram *telegram, const struct telegram_part *part)
{
    return (uint32_t *)(void *)((char *)telegram + part->member);
}

struct frame_context telegram_context(enum frame_origin origin)
{
    return (struct frame_context){.origin = origin, .max_frame = TELEGRAM_MAX_FRAME};
}

bool telegram_open(const struct protocol *protocol, enum frame_origin origin, struct frame frame,
                   struct frame_store *store, struct telegram *telegram)
{
    struct frame_context context = telegram_context(origin);
    if (frame.size > sizeof store->bytes)
        return false;
    if (protocol->telegram->open)
        return protocol->telegram->open(frame, store, telegram);
    store->size = protocol->strip(frame, store->bytes, &context);
    struct reader reader = reader_of(store->bytes, store->size);
    *telegram = (struct telegram){.number = protocol->inspect(frame, &context).transaction};
    for (const struct telegram_part *part = parts_of(protocol, origin); part->width; part++) {
        uint32_t value = (uint32_t)read_le(&reader, part->width);
        if (!part->fixed)
            *member_of(telegram, part) = value;
    }
    telegram->data = (struct frame){reader.at, reader.left};
    return store->size && !reader.failed;
}

bool telegram_seal(const struct protocol *protocol, enum frame_origin origin,
                   const struct telegram *telegram, struct frame_store *frame)
{
    if (protocol->telegram->seal) {
        frame->size = protocol->telegram->seal(telegram, frame->bytes, sizeof frame->bytes);
        return frame->size > 0;
    }
    struct telegram heading = *telegram;
    struct frame_context context = telegram_context(origin);
    context.transaction = (uint16_t)telegram->number;
    uint8_t bytes[TELEGRAM_MAX_FRAME];
    struct writer stripped = writer_of(bytes, sizeof bytes);
    for (const struct telegram_part *part = parts_of(protocol, origin); part->width; part++) {
        if (part->fixed)
            write_bytes(&stripped, part->fixed, part->width);
        else
            write_le(&stripped, *member_of(&heading, part), part->width);
    }
    write_bytes(&stripped, telegram->data.bytes, telegram->data.size);
    frame->size = stripped.failed ? 0
                                  : protocol->rebuild(frame_written(&stripped), frame->bytes,
                                                      sizeof frame->bytes, &context);
    return frame->size > 0;
}

const char *telegram_address(const struct protocol *protocol, uint32_t address,
                             char text[TELEGRAM_ADDRESS_SIZE])
{
    int digits = protocol->address_digits;
    snprintf(text, TELEGRAM_ADDRESS_SIZE, digits ? "%0*" PRIX32 "h" : "%0*" PRIu32, digits,
             address);
    return text;
}
