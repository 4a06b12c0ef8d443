#include "link/packet/record.h"

#include "link/base/units.h"

#include <assert.h>

enum {
    CODE_PAD = 0x00,
    CODE_PING,
    CODE_HELLO,
    CODE_WELCOME,
    CODE_FORGET,
    CODE_ACK,
    CODE_ACK_WITH_GAPS,
    CODE_SKIP,
    CODE_COPY = 0x60, /* + SPACINGS * reply copies + spacing; a prefix of DATA or COMPACT */
    SPACINGS = 4,
    CODE_OVERTAKES = CODE_COPY + SPACINGS * (RECORD_MAX_COPIES + 1), /* another prefix */
    CODE_DATA = 0x70, /* all other codes before it are extensions, each with a length */
    DATA_FIRST = 0x01,
    DATA_LAST = 0x02,
    DATA_IMPLICIT = 0x04,
    DATA_SIZED = 0x08,
    CODE_COMPACT = 0x80,
    COMPACT_IMPLICIT = 0x40,
    COMPACT_MASK = (1 << RECORD_COMPACT_BITS) - 1,
};

enum { HELD_UNIT_US = 128, LOSS_UNIT_PPM = 4000, SHORTEST_SPACING_US = 15000 };

static unsigned spacing_code(uint64_t limit_us)
{
    unsigned code = 0;
    while (code + 1 < SPACINGS && (uint64_t)SHORTEST_SPACING_US << (code + 1) <= limit_us)
        code++;
    return code;
}

uint32_t record_spacing_us(uint64_t limit_us)
{
    return (uint32_t)SHORTEST_SPACING_US << spacing_code(limit_us);
}

static void put_prefixes(struct wire_writer *out, const struct link_record *record)
{
    assert(record->reply_copies <= RECORD_MAX_COPIES);
    if (record->copy)
        wire_put(out,
                 CODE_COPY + SPACINGS * (unsigned)record->reply_copies +
                     spacing_code(record->spacing_us),
                 1);
    if (record->overtakes) {
        wire_put(out, CODE_OVERTAKES, 1);
        wire_put(out, record->follows, 1);
    }
}

static void put_ack(struct wire_writer *out, const struct link_record *record)
{
    wire_put(out, record->size ? CODE_ACK_WITH_GAPS : CODE_ACK, 1);
    wire_put(out, record->ack, 2);
    wire_put(out, record->echo, 2);
    wire_put_varint(out, record->held_us / HELD_UNIT_US);
    wire_put(out, (record->loss_ppm + LOSS_UNIT_PPM / 2) / LOSS_UNIT_PPM, 1);
    if (record->size)
        wire_put_varint(out, record->size);
}

static void put_data(struct wire_writer *out, const struct link_record *record)
{
    unsigned ends = (record->first ? DATA_FIRST : 0U) | (record->last ? DATA_LAST : 0U);
    unsigned flags = (record->implicit ? DATA_IMPLICIT : 0U) | (record->final ? 0U : DATA_SIZED);
    wire_put(out, CODE_DATA | ends | flags, 1);
    wire_put(out, record->seq, 2);
    if (!record->final)
        wire_put_varint(out, record->size);
}

static void put_fields(struct wire_writer *out, const struct link_record *record)
{
    switch (record->type) {
    case RECORD_NOTHING:
    case RECORD_UNKNOWN:
        wire_put(out, CODE_PAD, 1);
        break;
    case RECORD_EXTENSION:
        wire_put(out, record->code, 1);
        wire_put_varint(out, record->size);
        break;
    case RECORD_PING:
        wire_put(out, CODE_PING, 1);
        break;
    case RECORD_HELLO:
    case RECORD_WELCOME:
        wire_put(out, record->type == RECORD_HELLO ? CODE_HELLO : CODE_WELCOME, 1);
        wire_put_varint(out, record->uptime_ms);
        break;
    case RECORD_FORGET:
        wire_put(out, CODE_FORGET, 1);
        break;
    case RECORD_ACK:
        put_ack(out, record);
        break;
    case RECORD_SKIP:
        wire_put(out, CODE_SKIP, 1);
        wire_put(out, record->seq, 2);
        wire_put_varint(out, record->span);
        break;
    case RECORD_DATA:
        put_data(out, record);
        break;
    case RECORD_COMPACT:
        wire_put(out,
                 CODE_COMPACT | (record->implicit ? COMPACT_IMPLICIT : 0U) |
                     (record->seq & COMPACT_MASK) << RECORD_COMPACT_BITS |
                     (record->ack & COMPACT_MASK),
                 1);
        break;
    }
}

bool record_put(struct wire_writer *out, const struct link_record *record)
{
    struct wire_writer attempt = *out;
    put_prefixes(&attempt, record);
    put_fields(&attempt, record);
    wire_put_bytes(&attempt, record->bytes, record->size);
    if (!attempt.failed)
        *out = attempt;
    return !attempt.failed;
}

static void get_body(struct wire_reader *in, struct link_record *record, bool sized)
{
    uint64_t size = sized ? wire_get_varint(in) : in->left;
    record->size = (size_t)min_u64(size, SIZE_MAX);
    record->bytes = wire_get_bytes(in, record->size);
}

static void get_ack(struct wire_reader *in, struct link_record *record, uint8_t code)
{
    record->type = RECORD_ACK;
    record->ack = wire_get_u16(in);
    record->echo = wire_get_u16(in);
    record->held_us = wire_get_varint(in) * HELD_UNIT_US;
    record->loss_ppm = (uint32_t)min_u64(wire_get_u8(in) * (uint64_t)LOSS_UNIT_PPM, MILLION);
    if (code == CODE_ACK_WITH_GAPS)
        get_body(in, record, true);
}

static void get_data(struct wire_reader *in, struct link_record *record, uint8_t code)
{
    record->type = RECORD_DATA;
    record->first = code & DATA_FIRST;
    record->last = code & DATA_LAST;
    record->implicit = code & DATA_IMPLICIT;
    record->seq = wire_get_u16(in);
    get_body(in, record, code & DATA_SIZED);
}

static void get_compact(struct wire_reader *in, struct link_record *record, uint8_t code)
{
    record->type = RECORD_COMPACT;
    record->first = record->last = true;
    record->implicit = code & COMPACT_IMPLICIT;
    record->seq = code >> RECORD_COMPACT_BITS & COMPACT_MASK;
    record->ack = code & COMPACT_MASK;
    get_body(in, record, false);
}

/* Returns the code that follows them. */
static uint8_t get_prefixes(struct wire_reader *in, struct link_record *record)
{
    uint8_t code = wire_get_u8(in);
    if (code >= CODE_COPY && code < CODE_OVERTAKES) {
        record->copy = true;
        record->reply_copies = (uint8_t)((code - CODE_COPY) / SPACINGS);
        record->spacing_us = (uint32_t)SHORTEST_SPACING_US << code % SPACINGS;
        code = wire_get_u8(in);
    }
    if (code == CODE_OVERTAKES) {
        record->overtakes = true;
        record->follows = wire_get_u8(in);
        code = wire_get_u8(in);
    }
    in->failed |= (record->copy || record->overtakes) && code < CODE_DATA;
    return code;
}

bool record_get(struct wire_reader *in, struct link_record *record)
{
    if (in->failed || !in->left)
        return false;
    *record = (struct link_record){0};
    uint8_t code = get_prefixes(in, record);
    if (code >= CODE_COMPACT) {
        get_compact(in, record, code);
    } else if (code >= CODE_DATA) {
        get_data(in, record, code);
    } else if (code > CODE_SKIP) {
        record->type = code < RECORD_FIRST_REQUIRED ? RECORD_EXTENSION : RECORD_UNKNOWN;
        record->code = code;
        get_body(in, record, true);
    } else if (code == CODE_SKIP) {
        record->type = RECORD_SKIP;
        record->seq = wire_get_u16(in);
        record->span = wire_get_varint(in);
    } else if (code == CODE_ACK || code == CODE_ACK_WITH_GAPS) {
        get_ack(in, record, code);
    } else if (code == CODE_HELLO || code == CODE_WELCOME) {
        record->type = code == CODE_HELLO ? RECORD_HELLO : RECORD_WELCOME;
        record->uptime_ms = wire_get_varint(in);
    } else if (code != CODE_PAD) {
        record->type = code == CODE_PING ? RECORD_PING : RECORD_FORGET;
    }
    return !in->failed;
}
