#include "relay/exchange/port/envelope.h"

#include "link/base/wire.h"
#include "relay/exchange/port/basics.h"

#include <strings.h>

enum { MAX_OPTION_SIZE = 6, FIRST_CRITICAL_OPTION = 0x80 };

static void put_name(struct wire_writer *writer, const char *name)
{
    size_t length = strlen(name);
    wire_put(writer, length, 1);
    wire_put_bytes(writer, name, length);
}

static void put_options(struct wire_writer *writer, const struct envelope *envelope)
{
    for (unsigned option = 0; option < OPTION_COUNT; option++) {
        if (envelope->options[option]) {
            wire_put(writer, option, 1);
            wire_put_varint(writer, envelope->options[option]);
        }
    }
}

size_t envelope_write_header(const struct envelope *envelope, uint8_t out[ENVELOPE_MAX_HEADER])
{
    struct wire_writer writer = {out, ENVELOPE_MAX_HEADER, 0, false};
    uint8_t block[OPTION_COUNT * MAX_OPTION_SIZE];
    struct wire_writer options = {block, sizeof block, 0, false};
    put_options(&options, envelope);
    wire_put(&writer, envelope->type, 1);
    wire_put(&writer, (uint8_t)(envelope->flags | (options.size ? FLAG_EXTENDED : 0)), 1);
    wire_put(&writer, envelope->family, 1);
    put_name(&writer, envelope->to);
    put_name(&writer, strcasecmp(envelope->from, envelope->to) == 0 ? "" : envelope->from);
    wire_put_varint(&writer, envelope->client);
    wire_put(&writer, envelope->serial, 2);
    wire_put(&writer, envelope->time_code, 1);
    if (envelope->flags & FLAG_MIRRORED) {
        wire_put(&writer, envelope->subscription, 4);
        wire_put(&writer, envelope->version, 2);
        wire_put(&writer, envelope->mirror_ms, 4);
    }
    if (options.size) {
        wire_put_varint(&writer, options.size);
        wire_put_bytes(&writer, block, options.size);
    }
    assert(!writer.failed && !options.failed);
    return writer.size;
}

/* No port has a space or a control code in its name, which may be in any alphabet. */
static void get_name(struct wire_reader *reader, char name[CONFIG_NAME_SIZE])
{
    size_t length = wire_get_u8(reader);
    reader->failed |= length >= CONFIG_NAME_SIZE;
    for (size_t i = 0; i < length && !reader->failed; i++) {
        uint8_t letter = wire_get_u8(reader);
        reader->failed |= letter <= ' ' || letter == 0x7F;
        name[i] = (char)letter;
    }
}

static uint16_t get_number(struct wire_reader *reader)
{
    uint64_t number = wire_get_varint(reader);
    reader->failed |= number > UINT16_MAX;
    return (uint16_t)number;
}

static void get_options(struct wire_reader *reader, struct envelope *envelope)
{
    size_t size = get_number(reader);
    struct wire_reader block = {wire_get_bytes(reader, size), size, false};
    while (!reader->failed && block.left) {
        uint8_t option = wire_get_u8(&block);
        uint32_t value = clamp_u32(wire_get_varint(&block));
        if (option < OPTION_COUNT)
            envelope->options[option] = value;
        envelope->is_too_new |= option >= FIRST_CRITICAL_OPTION;
        reader->failed |= block.failed;
    }
}

bool envelope_read(struct envelope *envelope, const uint8_t *bytes, size_t size)
{
    struct wire_reader reader = {bytes, size, false};
    *envelope = (struct envelope){0};
    envelope->type = wire_get_u8(&reader);
    envelope->is_too_new = !envelope->type || envelope->type >= MESSAGE_TYPE_END;
    envelope->flags = wire_get_u8(&reader);
    envelope->family = wire_get_u8(&reader);
    get_name(&reader, envelope->to);
    get_name(&reader, envelope->from);
    if (!envelope->from[0])
        memcpy(envelope->from, envelope->to, sizeof envelope->from);
    envelope->client = get_number(&reader);
    envelope->serial = wire_get_u16(&reader);
    envelope->time_code = wire_get_u8(&reader);
    if (envelope->flags & FLAG_MIRRORED) {
        envelope->subscription = (uint32_t)wire_get(&reader, 4);
        envelope->version = wire_get_u16(&reader);
        envelope->mirror_ms = (uint32_t)wire_get(&reader, 4);
    }
    if (envelope->flags & FLAG_EXTENDED)
        get_options(&reader, envelope);
    envelope->body = (struct frame){reader.at, reader.left};
    return !reader.failed && envelope->to[0];
}
