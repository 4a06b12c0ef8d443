#include "relay/tools/equipment/telegram.h"

#include <inttypes.h>
#include <stdio.h>

/* One little-endian number at the start of a stripped frame; a width of 0 ends a list of them. */
struct part {
    size_t member; /* of struct telegram */
    size_t width;
    const char *fixed; /* or these bytes */
};

#define PART(name, bytes)                                           \
    {                                                               \
        .member = offsetof(struct telegram, name), .width = (bytes) \
    }
#define PARTS(...) ((const struct part[]){__VA_ARGS__, {0}})

static const struct part none[] = {{0}};
static const struct part addressed[] = {PART(slave, 1), PART(command, 1), {0}};
static const struct part unaddressed[] = {PART(command, 2), {0}};

/* The stripped forms, as each access module states them. */
static const struct stripped_form {
    const char *protocol;
    uint8_t address_digits; /* in hex; 0 for decimal */
    const struct part *request, *reply;
} forms[] = {
    {"mdu", 2, addressed, addressed},
    {"umb", 4,
     PARTS(PART(header_version, 1), PART(slave, 2), PART(master, 2), PART(command, 1),
           PART(version, 1)),
     PARTS(PART(header_version, 1), PART(master, 2), PART(slave, 2), PART(command, 1),
           PART(version, 1))},
    {"md30", 0, PARTS(PART(master, 1), PART(slave, 1), PART(command, 1), PART(number, 1)),
     PARTS(PART(slave, 1), PART(master, 1), PART(command, 1), PART(number, 1))},
    {"flatscan", 0, unaddressed, unaddressed},
    {"irs21", 0, addressed, addressed},
    {"opus200", 0, PARTS({.width = 2, .fixed = "?N"}, PART(slave, 4)), none},
    {"modbus", 0, addressed, addressed},
    {"modbus-tcp", 0, addressed, addressed},
    {NULL, 0, none, none},
};

static const struct stripped_form *form_of(const struct protocol *protocol)
{
    const struct stripped_form *form = forms;
    while (form->protocol && strcmp(form->protocol, protocol->name) != 0)
        form++;
    return form;
}

static const struct part *parts_of(const struct protocol *protocol, enum frame_origin origin)
{
    return origin == FROM_MASTER ? form_of(protocol)->request : form_of(protocol)->reply;
}

static uint32_t *member_of(struct telegram *telegram, const struct part *part)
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
    store->size = protocol->strip(frame, store->bytes, &context);
    struct reader reader = reader_of(store->bytes, store->size);
    *telegram = (struct telegram){.number = protocol->inspect(frame, &context).transaction};
    for (const struct part *part = parts_of(protocol, origin); part->width; part++) {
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
    struct telegram heading = *telegram;
    struct frame_context context = telegram_context(origin);
    context.transaction = (uint16_t)telegram->number;
    uint8_t bytes[TELEGRAM_MAX_FRAME];
    struct writer stripped = writer_of(bytes, sizeof bytes);
    for (const struct part *part = parts_of(protocol, origin); part->width; part++) {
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

uint8_t telegram_address_digits(const struct protocol *protocol)
{
    return form_of(protocol)->address_digits;
}

const char *telegram_address(const struct protocol *protocol, uint32_t address,
                             char text[TELEGRAM_ADDRESS_SIZE])
{
    int digits = telegram_address_digits(protocol);
    snprintf(text, TELEGRAM_ADDRESS_SIZE, digits ? "%0*" PRIX32 "h" : "%0*" PRIu32, digits,
             address);
    return text;
}
