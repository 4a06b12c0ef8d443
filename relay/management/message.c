#include "relay/management/message.h"

#include "relay/config/key.h"

enum {
    NAME_MOST = CONFIG_NAME_SIZE - 1,
    FLAG_IS_CALLED = 1,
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

static void put_filter(const struct management_request *request, struct wire_writer *writer)
{
    chunk_put_text(writer, request->port, NAME_MOST);
    chunk_put_text(writer, request->peer, NAME_MOST);
    wire_put_varint(writer, request->range_count);
    for (size_t i = 0; i < request->range_count; i++) {
        wire_put_varint(writer, request->ranges[i].first);
        wire_put_varint(writer, request->ranges[i].last);
    }
}

static void get_filter(struct wire_reader *reader, struct management_request *request)
{
    get_name(reader, request->port);
    get_name(reader, request->peer);
    request->range_count = get_number(reader, REQUEST_MAX_RANGES);
    for (size_t i = 0; i < request->range_count; i++) {
        request->ranges[i].first = get_number(reader, UINT32_MAX);
        request->ranges[i].last = get_number(reader, UINT32_MAX);
    }
}

static struct frame get_rest(struct wire_reader *reader)
{
    size_t size = reader->left;
    const uint8_t *bytes = wire_get_bytes(reader, size);
    return (struct frame){bytes, bytes ? size : 0};
}

bool verb_is_order(uint8_t verb)
{
    return verb >= VERB_SHOW && verb <= VERB_POLL;
}

void request_summarise(const struct management_request *request, char summary[ORDER_SUMMARY_SIZE])
{
    size_t size = (size_t)min_u64(sub_saturating(request->bytes.size, 1), ORDER_SUMMARY_SIZE - 1);
    for (size_t i = 0; i < size; i++)
        summary[i] = (char)(request->bytes.bytes[i] ? request->bytes.bytes[i] : ';');
    summary[size] = '\0';
    key_conceal(summary);
}

static void put_order(const struct management_request *request, struct wire_writer *writer)
{
    chunk_put_text(writer, request->user, NAME_MOST);
    chunk_put_text(writer, request->port, NAME_MOST);
    wire_put_varint(writer, request->limit_s);
    wire_put(writer, request->is_called ? FLAG_IS_CALLED : 0, 1);
    wire_put_varint(writer, request->bytes.size);
    wire_put_bytes(writer, request->bytes.bytes, request->bytes.size);
}

static void get_order(struct wire_reader *reader, struct management_request *request)
{
    get_name(reader, request->user);
    get_name(reader, request->port);
    request->limit_s = get_number(reader, UINT32_MAX);
    request->is_called = wire_get_u8(reader) & FLAG_IS_CALLED;
    size_t size = request->bytes.size = get_number(reader, REQUEST_MAX_BYTES);
    const uint8_t *bytes = request->bytes.bytes = wire_get_bytes(reader, size);
    reader->failed |= bytes && size && bytes[size - 1] != '\0';
}

void request_write(const struct management_request *request, struct wire_writer *writer)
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
    case VERB_INPUT:
        wire_put_bytes(writer, request->bytes.bytes, request->bytes.size);
        break;
    default:
        if (verb_is_order(request->verb))
            put_order(request, writer);
    }
}

bool request_read(struct wire_reader *reader, struct management_request *request)
{
    *request = (struct management_request){.verb = wire_get_u8(reader)};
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
    case VERB_INPUT:
        request->bytes = get_rest(reader);
        break;
    default:
        if (verb_is_order(request->verb))
            get_order(reader, request);
    }
    return !reader->failed;
}

static void put_control(struct line_control control, struct wire_writer *writer)
{
    wire_put_varint(writer, control.item);
    wire_put_varint(writer, control.value);
}

static struct line_control get_control(struct wire_reader *reader)
{
    enum line_item item = get_number(reader, LINE_ITEM_COUNT - 1);
    return (struct line_control){item, get_number(reader, UINT32_MAX)};
}

void job_input_write_head(const struct job_input *input, struct wire_writer *writer)
{
    wire_put(writer, input->type, 1);
    if (input->type == INPUT_CONTROL)
        put_control(input->control, writer);
}

bool job_input_read(struct wire_reader *reader, struct job_input *input)
{
    *input = (struct job_input){.type = wire_get_u8(reader)};
    if (input->type == INPUT_CONTROL)
        input->control = get_control(reader);
    else
        input->bytes = get_rest(reader);
    return !reader->failed;
}

static void put_loan(const struct management_record *record, struct wire_writer *writer)
{
    chunk_put_text(writer, record->name, NAME_MOST);
    chunk_put_text(writer, record->protocol, NAME_MOST);
    wire_put_varint(writer, record->number);
    wire_put_varint(writer, record->allowance_ms);
    wire_put_varint(writer, record->serial.baud);
    wire_put(writer, record->serial.data_bits, 1);
    wire_put(writer, (uint8_t)record->serial.parity, 1);
    wire_put(writer, record->serial.stop_bits, 1);
    wire_put(writer, record->context.address_format, 1);
    wire_put_varint(writer, record->context.address_offset);
}

static void get_loan(struct wire_reader *reader, struct management_record *record)
{
    record->name = chunk_get_text(reader);
    record->protocol = chunk_get_text(reader);
    record->number = wire_get_varint(reader);
    record->allowance_ms = get_number(reader, UINT32_MAX);
    record->serial.baud = get_number(reader, UINT32_MAX);
    record->serial.data_bits = wire_get_u8(reader);
    record->serial.parity = (char)(wire_get_u8(reader) & 0x7F);
    record->serial.stop_bits = wire_get_u8(reader);
    record->context.address_format = wire_get_u8(reader) & ADDRESS_FORMAT_MASK;
    record->context.address_offset = get_number(reader, PROTOCOL_MAX_FRAME);
    record->context.max_frame = PROTOCOL_MAX_FRAME;
}

static void put_frame_head(const struct management_record *record, struct wire_writer *writer)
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

static void get_frame(struct wire_reader *reader, struct management_record *record)
{
    record->time_us = wire_get_varint(reader);
    unsigned flags = wire_get_u8(reader);
    unsigned format = flags >> ADDRESS_FORMAT_SHIFT & ADDRESS_FORMAT_MASK;
    record->written = flags & FLAG_WRITTEN;
    record->context.origin = flags & FLAG_FROM_SLAVE ? FROM_SLAVE : FROM_MASTER;
    record->context.address_format = format;
    record->context.max_frame = PROTOCOL_MAX_FRAME;
    record->name = chunk_get_text(reader);
    record->peer = chunk_get_text(reader);
    record->protocol = chunk_get_text(reader);
    record->context.address_offset = get_number(reader, PROTOCOL_MAX_FRAME);
    record->bytes.size = get_number(reader, PROTOCOL_MAX_FRAME);
    record->bytes.bytes = wire_get_bytes(reader, record->bytes.size);
}

/* All but `bytes`, which follow without being copied here. */
static void put_record_head(const struct management_record *record, struct wire_writer *writer)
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
    case RECORD_TAKEN:
        wire_put_varint(writer, record->number);
        break;
    case RECORD_COMPLAINT:
    case RECORD_PROGRESS:
    case RECORD_SETTING:
        chunk_put_text(writer, record->text, RECORD_MAX_TEXT);
        break;
    case RECORD_LENT:
        put_loan(record, writer);
        break;
    case RECORD_CONTROL:
        put_control(record->control, writer);
        break;
    case RECORD_ECHO:
        wire_put_varint(writer, record->number);
        wire_put(writer, record->hop, 1);
        chunk_put_text(writer, record->name, NAME_MOST);
        signal_put(writer, record->signal.here);
        signal_put(writer, record->signal.there);
        break;
    }
}

bool record_append(struct evbuffer *out, const struct management_record *record)
{
    uint8_t head[RECORD_MAX_TEXT + 64];
    struct wire_writer writer = {.bytes = head, .capacity = sizeof head};
    put_record_head(record, &writer);
    return chunk_append(out, (struct frame){head, writer.size}, record->bytes);
}

bool record_read(struct frame body, struct management_record *record)
{
    struct wire_reader reader = {.at = body.bytes, .left = body.size};
    *record = (struct management_record){.type = wire_get_u8(&reader), .name = "", .text = ""};
    switch (record->type) {
    case RECORD_END:
        record->outcome = wire_get_u8(&reader);
        record->text = chunk_get_text(&reader);
        break;
    case RECORD_ROW:
    case RECORD_BYTES:
        record->bytes = get_rest(&reader);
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
    case RECORD_TAKEN:
        record->number = wire_get_varint(&reader);
        break;
    case RECORD_COMPLAINT:
    case RECORD_PROGRESS:
    case RECORD_SETTING:
        record->text = chunk_get_text(&reader);
        break;
    case RECORD_LENT:
        get_loan(&reader, record);
        break;
    case RECORD_CONTROL:
        record->control = get_control(&reader);
        break;
    case RECORD_ECHO:
        record->number = wire_get_varint(&reader);
        record->hop = wire_get_u8(&reader);
        record->name = chunk_get_text(&reader);
        if (reader.left) {
            record->signal.here = signal_get(&reader);
            record->signal.there = signal_get(&reader);
        }
        break;
    }
    return !reader.failed;
}
