#include "protocols/core/layout.h"

static const struct layout_slot any_data[] = {{REST("data")}, {0}};
static const struct layout_message unknown = {0, "unknown command", any_data, any_data};

const struct layout_message *message_find(const struct layout_message *messages, uint32_t code)
{
    for (; messages->name; messages++)
        if (messages->code == code)
            return messages;
    return &unknown;
}

bool message_is_known(const struct layout_message *message)
{
    return message != &unknown;
}

const struct layout_slot *message_layout(const struct layout_message *message,
                                         const struct description *out)
{
    return out->origin == FROM_MASTER ? message->request : message->reply;
}

struct reader payload_of(struct frame frame, size_t header_size, size_t trailer_size)
{
    if (frame.size < header_size + trailer_size)
        return reader_of(frame.bytes, 0);
    return reader_of(frame.bytes + header_size, frame.size - header_size - trailer_size);
}

void payload_abandon(struct description *out, struct reader *payload, const char *flaw)
{
    if (payload->failed)
        return;
    describe_flaw(out, flaw);
    if (payload->left)
        describe_bytes(out, "unexplained", (struct frame){payload->at, payload->left});
    *payload = (struct reader){.failed = true};
}

void payload_cut_short(struct description *out, struct reader *payload)
{
    payload_abandon(out, payload, "the payload is truncated");
}

bool payload_holds(struct description *out, struct reader *payload, size_t size)
{
    if (payload->left < size)
        payload_cut_short(out, payload);
    return !payload->failed;
}

struct frame payload_take(struct description *out, struct reader *payload, size_t size)
{
    if (!payload_holds(out, payload, size))
        return (struct frame){0};
    const uint8_t *bytes = read_bytes(payload, size);
    return (struct frame){bytes, bytes ? size : 0};
}

void payload_end(struct description *out, struct reader *payload)
{
    if (payload->left)
        payload_abandon(out, payload, "the payload has extra bytes");
}

static struct field *no_field(struct description *out)
{
    struct field *spare = &out->fields[DESCRIPTION_MAX_FIELDS];
    *spare = (struct field){.kind = FIELD_NONE};
    return spare;
}

static struct field *add_unsigned(struct description *out, const struct layout_slot *slot,
                                  uint64_t value)
{
    uint8_t digits = (uint8_t)(2 * slot->size);
    if (slot->bit_names)
        return describe_bits(out, slot->key, (uint32_t)value, digits, slot->bit_names);
    struct field *field = slot->hex ? describe_hex(out, slot->key, (uint32_t)value, digits)
                                    : describe_number(out, slot->key, (int64_t)value);
    if (slot->names)
        field->meaning = name_of(slot->names, (uint32_t)value);
    return field;
}

static int64_t read_signed(struct reader *payload, size_t size)
{
    int64_t range = (int64_t)1 << 8 * size;
    int64_t value = (int64_t)read_le(payload, size);
    return value >= range / 2 ? value - range : value;
}

static struct field read_real(struct reader *payload, const struct layout_slot *slot)
{
    if (slot->size == sizeof(float))
        return (struct field){.key = slot->key, .kind = FIELD_FLOAT, .real = read_f32le(payload)};
    return (struct field){.key = slot->key, .kind = FIELD_DOUBLE, .real = read_f64le(payload)};
}

static struct field *add_boolean(struct description *out, const char *key, uint8_t value)
{
    if (value <= 1)
        return describe_boolean(out, key, value);
    describe_flaw(out, "a yes-or-no field is neither 0 nor 1");
    return describe_number(out, key, value);
}

static struct field *add_dotted(struct description *out, const struct layout_slot *slot,
                                uint64_t parts)
{
    struct field *field = describe_hex(out, slot->key, (uint32_t)parts, slot->size);
    field->kind = FIELD_DOTTED;
    return field;
}

static struct frame unpadded(struct frame text)
{
    while (text.size && (text.bytes[text.size - 1] == ' ' || text.bytes[text.size - 1] == '\0'))
        text.size--;
    return text;
}

static struct field *add_slot(struct description *out, struct reader *payload,
                              const struct layout_slot *slot)
{
    const char *key = slot->key;
    size_t size = slot->size;
    switch (slot->wire) {
    case WIRE_UNSIGNED:
        return add_unsigned(out, slot, read_le(payload, size));
    case WIRE_UNSIGNED_BE:
        return add_unsigned(out, slot, read_be(payload, size));
    case WIRE_SIGNED:
        return describe_number(out, key, read_signed(payload, size));
    case WIRE_REAL:
        return describe_field(out, read_real(payload, slot));
    case WIRE_BOOLEAN:
        return add_boolean(out, key, read_u8(payload));
    case WIRE_TIME:
        return describe_time(out, key, (int64_t)read_le(payload, size) * (size == 4 ? 1000 : 1));
    case WIRE_DOTTED:
        return add_dotted(out, slot, read_be(payload, size));
    case WIRE_IPV4:
        return add_dotted(out, slot, read_le(payload, size));
    case WIRE_TEXT:
        return describe_text(out, key, unpadded(payload_take(out, payload, size)));
    case WIRE_BYTES:
        return describe_bytes(out, key, payload_take(out, payload, size));
    case WIRE_REST:
        if (payload->left)
            return describe_bytes(out, key, payload_take(out, payload, payload->left));
        break;
    case WIRE_CUSTOM:
        slot->describe(out, payload);
        break;
    case WIRE_RESERVED:
    case WIRE_END:
        read_skip(payload, size);
        break;
    }
    return no_field(out);
}

struct field *describe_slot(struct description *out, struct reader *payload,
                            struct layout_slot slot)
{
    if (!payload_holds(out, payload, slot.size))
        return no_field(out);
    struct field *field = add_slot(out, payload, &slot);
    field->unit = slot.unit;
    field->decimals = slot.decimals;
    field->column = slot.measured ? slot.key : NULL;
    field->detail |= slot.detail;
    return field;
}

void describe_layout(struct description *out, struct reader *payload,
                     const struct layout_slot *layout)
{
    for (; layout && layout->wire != WIRE_END; layout++)
        describe_slot(out, payload, *layout);
}

size_t layout_size(const struct layout_slot *layout)
{
    size_t size = 0;
    for (; layout && layout->wire != WIRE_END; layout++)
        size += layout->size;
    return size;
}

void describe_block(struct description *out, struct reader *payload)
{
    uint8_t length =
        (uint8_t)describe_slot(out, payload, (struct layout_slot){U8("length")})->number;
    describe_slot(out, payload, (struct layout_slot){SLOT("data", WIRE_BYTES, length)});
}

void describe_counted_list(struct description *out, struct reader *payload, const char *key,
                           bool (*item)(struct description *out, struct reader *payload))
{
    int64_t count =
        describe_slot(out, payload, (struct layout_slot){U8("count"), .detail = true})->number;
    describe_list(out, key);
    for (struct reader rest = *payload; count > 0 && item(out, &rest); count--)
        *payload = rest;
    describe_close(out);
    if (count > 0)
        payload_cut_short(out, payload);
}

struct frame read_counted(struct reader *payload)
{
    struct reader counted = read_part(payload, read_u8(payload));
    return (struct frame){counted.at, counted.left};
}
