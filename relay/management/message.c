#include "relay/management/message.h"

enum {
    NAME_MOST = CONFIG_NAME_SIZE - 1,
    FLAG_WRITTEN = 1,
    FLAG_FROM_SLAVE = 2,
    ADDRESS_FORMAT_SHIFT = 2,
    ADDRESS_FORMAT_MASK = 3,
};

static void get_name(struct wire_reader *reader, char name[CONFIG_NAME_SIZE])
{
    const char *text = chunk_get_text(reader);
    size_t size = strlen(text) + 1;
    if (size > CONFIG_NAME_SIZE)
        reader->failed = true;
    else
        memcpy(name, text, size);
}

static uint32_t get_number(struct wire_reader *reader, uint32_t highest)
{
    uint64_t number = wire_get_varint(reader);
    reader->failed |= number > highest;
    return reader->failed ? 0 : (uint32_t)number;
}

static void put_filter(const struct request *request, struct wire_writer *writer)
{
    chunk_put_text(writer, request->port, NAME_MOST);
    chunk_put_text(writer, request->peer, NAME_MOST);
    wire_put_varint(writer, request->range_count);
    for (size_t i = 0; i < request->range_count; i++) {
        wire_put_varint(writer, request->ranges[i].first);
        wire_put_varint(writer, request->ranges[i].last);
    }
}

static void get_filter(struct wire_reader *reader, struct request *request)
{
    get_name(reader, request->port);
    get_name(reader, request->peer);
    request->range_count = get_number(reader, REQUEST_MAX_RANGES);
    for (size_t i = 0; i < request->range_count; i++) {
        request->ranges[i].first = get_number(reader, UINT32_MAX);
        request->ranges[i].last = get_number(reader, UINT32_MAX);
    }
}

void request_write(const struct request *request, struct wire_writer *writer)
{
    wire_put(writer, request->verb, 1);
    switch (request->verb) {
    case VERB_STATUS:
        wire_put_varint(writer, request->known_words);
        break;
    case VERB_MONITOR:
        put_filter(request, writer);
        break;
    case VERB_DEBUG:
        chunk_put_text(writer, request->port, NAME_MOST);
        wire_put_varint(writer, request->level);
        break;
    case VERB_PING:
        chunk_put_text(writer, request->peer, NAME_MOST);
        wire_put_varint(writer, request->sequence);
        wire_put_varint(writer, request->size);
        wire_put_varint(writer, request->timeout_ms);
        break;
    }
}

bool request_read(struct wire_reader *reader, struct request *request)
{
    *request = (struct request){.verb = wire_get_u8(reader)};
    switch (request->verb) {
    case VERB_STATUS:
        request->known_words = get_number(reader, UINT32_MAX);
        break;
    case VERB_MONITOR:
        get_filter(reader, request);
        break;
    case VERB_DEBUG:
        get_name(reader, request->port);
        request->level = get_number(reader, UINT32_MAX);
        break;
    case VERB_PING:
        get_name(reader, request->peer);
        request->sequence = get_number(reader, UINT16_MAX);
        request->size = get_number(reader, PING_MAX_SIZE);
        request->timeout_ms = get_number(reader, UINT32_MAX);
        break;
    }
    return !reader->failed;
}

static void put_frame_head(const struct record *record, struct wire_writer *writer)
{
    unsigned flags = (record->written ? FLAG_WRITTEN : 0) |
                     (record->context.origin == FROM_SLAVE ? FLAG_FROM_SLAVE : 0) |
                     record->context.address_format << ADDRESS_FORMAT_SHIFT;
    wire_put_varint(writer, record->time_us);
    wire_put(writer, flags, 1);
    chunk_put_text(writer, record->name, NAME_MOST);
    chunk_put_text(writer, record->peer, NAME_MOST);
    chunk_put_text(writer, record->protocol, NAME_MOST);
    wire_put_varint(writer, record->context.address_offset);
    wire_put_varint(writer, record->bytes.size);
}

static void get_frame(struct wire_reader *reader, struct record *record)
{
    record->time_us = wire_get_varint(reader);
    unsigned flags = wire_get_u8(reader);
    unsigned format = flags >> ADDRESS_FORMAT_SHIFT & ADDRESS_FORMAT_MASK;
    record->written = flags & FLAG_WRITTEN;
    record->context.origin = flags & FLAG_FROM_SLAVE ? FROM_SLAVE : FROM_MASTER;
    record->context.address_format = format <= ADDRESS_U16BE ? format : ADDRESS_U8;
    record->context.max_frame = PROTOCOL_MAX_FRAME;
    record->name = chunk_get_text(reader);
    record->peer = chunk_get_text(reader);
    record->protocol = chunk_get_text(reader);
    record->context.address_offset = get_number(reader, PROTOCOL_MAX_FRAME);
    record->bytes.size = get_number(reader, PROTOCOL_MAX_FRAME);
    record->bytes.bytes = wire_get_bytes(reader, record->bytes.size);
}

/* All but `bytes`, which follow without being copied here. */
static void put_record_head(const struct record *record, struct wire_writer *writer)
{
    wire_put(writer, record->type, 1);
    switch (record->type) {
    case RECORD_END:
        wire_put(writer, record->outcome, 1);
        chunk_put_text(writer, record->text, RECORD_MAX_TEXT);
        break;
    case RECORD_WATCHING:
        chunk_put_text(writer, record->name, NAME_MOST);
        break;
    case RECORD_FRAME:
        put_frame_head(record, writer);
        break;
    case RECORD_NOTICE:
        wire_put_varint(writer, record->time_us);
        chunk_put_text(writer, record->name, NAME_MOST);
        chunk_put_text(writer, record->text, RECORD_MAX_TEXT);
        break;
    case RECORD_LOST:
    case RECORD_PROBED:
        wire_put_varint(writer, record->number);
        break;
    case RECORD_COMPLAINT:
        chunk_put_text(writer, record->text, RECORD_MAX_TEXT);
        break;
    case RECORD_ECHO:
        wire_put_varint(writer, record->number);
        wire_put(writer, record->hop, 1);
        chunk_put_text(writer, record->name, NAME_MOST);
        break;
    }
}

bool record_append(struct evbuffer *out, const struct record *record)
{
    uint8_t head[RECORD_MAX_TEXT + 64];
    struct wire_writer writer = {.bytes = head, .capacity = sizeof head};
    put_record_head(record, &writer);
    return chunk_append(out, (struct frame){head, writer.size}, record->bytes);
}

bool record_read(struct frame body, struct record *record)
{
    struct wire_reader reader = {.at = body.bytes, .left = body.size};
    *record = (struct record){.type = wire_get_u8(&reader), .name = "", .text = ""};
    switch (record->type) {
    case RECORD_END:
        record->outcome = wire_get_u8(&reader);
        record->text = chunk_get_text(&reader);
        break;
    case RECORD_ROW:
        record->bytes = (struct frame){reader.at, reader.left};
        break;
    case RECORD_WATCHING:
        record->name = chunk_get_text(&reader);
        break;
    case RECORD_FRAME:
        get_frame(&reader, record);
        break;
    case RECORD_NOTICE:
        record->time_us = wire_get_varint(&reader);
        record->name = chunk_get_text(&reader);
        record->text = chunk_get_text(&reader);
        break;
    case RECORD_LOST:
    case RECORD_PROBED:
        record->number = wire_get_varint(&reader);
        break;
    case RECORD_COMPLAINT:
        record->text = chunk_get_text(&reader);
        break;
    case RECORD_ECHO:
        record->number = wire_get_varint(&reader);
        record->hop = wire_get_u8(&reader);
        record->name = chunk_get_text(&reader);
        break;
    }
    return !reader.failed;
}
