#include "relay/exchange/envelope.h"

#include "link/base/wire.h"
#include "relay/exchange/basics.h"

static void put_name(struct wire_writer *writer, const char *name)
{
    size_t length = strlen(name);
    wire_put(writer, length, 1);
    wire_put_bytes(writer, name, length);
}

size_t envelope_write_header(const struct envelope *envelope, uint8_t out[ENVELOPE_MAX_HEADER])
{
    struct wire_writer writer = {out, ENVELOPE_MAX_HEADER, 0, false};
    wire_put(&writer, envelope->type, 1);
    wire_put(&writer, envelope->flags, 1);
    wire_put(&writer, envelope->family, 1);
    put_name(&writer, envelope->to);
    put_name(&writer, compare_names(envelope->from, envelope->to) == 0 ? "" : envelope->from);
    wire_put_varint(&writer, envelope->client);
    wire_put(&writer, envelope->serial, 2);
    wire_put(&writer, envelope->time_code, 1);
    if (envelope->flags & FLAG_WATCHED) {
        wire_put(&writer, envelope->watch, 4);
        wire_put(&writer, envelope->version, 2);
        wire_put(&writer, envelope->mirror_ms, 4);
    }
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

bool envelope_read(struct envelope *envelope, const uint8_t *bytes, size_t size)
{
    struct wire_reader reader = {bytes, size, false};
    *envelope = (struct envelope){0};
    envelope->type = wire_get_u8(&reader);
    envelope->flags = wire_get_u8(&reader);
    envelope->family = wire_get_u8(&reader);
    get_name(&reader, envelope->to);
    get_name(&reader, envelope->from);
    if (!envelope->from[0])
        memcpy(envelope->from, envelope->to, sizeof envelope->from);
    envelope->client = get_number(&reader);
    envelope->serial = wire_get_u16(&reader);
    envelope->time_code = wire_get_u8(&reader);
    if (envelope->flags & FLAG_WATCHED) {
        envelope->watch = (uint32_t)wire_get(&reader, 4);
        envelope->version = wire_get_u16(&reader);
        envelope->mirror_ms = (uint32_t)wire_get(&reader, 4);
    }
    if (envelope->flags & FLAG_EXTENDED)
        wire_get_bytes(&reader, get_number(&reader));
    envelope->body = (struct frame){reader.at, reader.left};
    return !reader.failed && envelope->to[0];
}
