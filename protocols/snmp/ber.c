#include "protocols/snmp/ber.h"

enum { LONG_FORM = 0x80, LONG_TAG = 0x1F, MORE_DIGITS = 0x80, DIGIT_BITS = 7 };
enum { ARCS_UNDER_ROOT = 40, LAST_ROOT = 2 }; /* the first two arcs share a number */

static void fail(struct reader *reader)
{
    *reader = (struct reader){.failed = true};
}

/* The bytes after the first that it takes to state a length. */
static uint8_t width_needed(size_t length)
{
    uint8_t width = 0;
    for (size_t rest = length < LONG_FORM ? 0 : length; rest; rest >>= 8)
        width++;
    return width;
}

struct ber_header ber_read_header(struct reader *reader)
{
    struct ber_header header = {.tag = read_u8(reader)};
    header.length = read_u8(reader);
    if (header.length >= LONG_FORM) {
        uint8_t width = (uint8_t)(header.length - LONG_FORM);
        if (width == 0 || width > BER_MAX_PADDED)
            fail(reader);
        header.length = (size_t)read_be(reader, width);
        header.padded = width > width_needed(header.length) ? width : 0;
    }
    if ((header.tag & LONG_TAG) == LONG_TAG)
        fail(reader);
    return reader->failed ? (struct ber_header){0} : header;
}

struct ber_element ber_read(struct reader *reader)
{
    struct reader before = *reader;
    struct ber_header header = ber_read_header(reader);
    const uint8_t *contents = read_bytes(reader, header.length);
    if (reader->failed)
        return (struct ber_element){0};
    return (struct ber_element){header.tag,
                                header.padded,
                                {contents, header.length},
                                {before.at, before.left - reader->left}};
}

struct ber_element ber_expect(struct reader *reader, uint8_t tag)
{
    struct ber_element element = ber_read(reader);
    if (element.tag == tag)
        return element;
    fail(reader);
    return (struct ber_element){0};
}

bool ber_get_integer(struct frame contents, int64_t *value)
{
    if (contents.size == 0 || contents.size > sizeof *value)
        return false;
    *value = contents.bytes[0] - (contents.bytes[0] & 0x80 ? 256 : 0);
    for (size_t i = 1; i < contents.size; i++)
        *value = *value * 256 + contents.bytes[i];
    return true;
}

bool ber_get_oid(struct frame contents, struct ber_oid *oid)
{
    uint32_t arc = 0;
    oid->count = 1;
    for (size_t i = 0; i < contents.size; i++) {
        if (arc > UINT32_MAX >> DIGIT_BITS || oid->count == BER_MAX_ARCS)
            return false;
        arc = arc << DIGIT_BITS | contents.bytes[i] % MORE_DIGITS;
        if (!(contents.bytes[i] & MORE_DIGITS)) {
            oid->arcs[oid->count++] = arc;
            arc = 0;
        }
    }
    if (oid->count == 1 || contents.bytes[contents.size - 1] & MORE_DIGITS)
        return false;
    uint32_t root = oid->arcs[1] / ARCS_UNDER_ROOT;
    oid->arcs[0] = root < LAST_ROOT ? root : LAST_ROOT;
    oid->arcs[1] -= oid->arcs[0] * ARCS_UNDER_ROOT;
    return true;
}

int ber_compare_oids(const struct ber_oid *one, const struct ber_oid *other)
{
    for (size_t i = 0; i < one->count && i < other->count; i++)
        if (one->arcs[i] != other->arcs[i])
            return one->arcs[i] < other->arcs[i] ? -1 : 1;
    return (one->count > other->count) - (one->count < other->count);
}

void ber_write(struct writer *writer, uint8_t tag, struct frame contents)
{
    size_t start = writer->size;
    write_frame(writer, contents);
    ber_enclose(writer, start, tag, 0);
}

void ber_write_integer(struct writer *writer, uint8_t tag, int64_t value)
{
    size_t start = writer->size, width = 1;
    for (int64_t rest = value < 0 ? -(value + 1) : value; rest > INT8_MAX; rest >>= 8)
        width++;
    write_be(writer, (uint64_t)value, width);
    ber_enclose(writer, start, tag, 0);
}

static void write_arc(struct writer *writer, uint64_t arc)
{
    unsigned shift = 0;
    while (arc >> (shift + DIGIT_BITS))
        shift += DIGIT_BITS;
    for (; shift; shift -= DIGIT_BITS)
        write_u8(writer, (uint8_t)(arc >> shift | MORE_DIGITS));
    write_u8(writer, arc % MORE_DIGITS);
}

void ber_write_oid(struct writer *writer, const struct ber_oid *oid)
{
    size_t start = writer->size;
    write_arc(writer, (uint64_t)oid->arcs[0] * ARCS_UNDER_ROOT + oid->arcs[1]);
    for (size_t i = 2; i < oid->count; i++)
        write_arc(writer, oid->arcs[i]);
    ber_enclose(writer, start, BER_OID, 0);
}

void ber_enclose(struct writer *writer, size_t start, uint8_t tag, uint8_t padded)
{
    uint8_t bytes[2 + sizeof(uint64_t)];
    struct writer header = writer_of(bytes, sizeof bytes);
    size_t length = writer->size - start;
    uint8_t width = padded > width_needed(length) ? padded : width_needed(length);
    writer->failed |= width > BER_MAX_PADDED;
    if (writer->failed)
        return;
    write_u8(&header, tag);
    write_u8(&header, (uint8_t)(width ? (size_t)(LONG_FORM + width) : length));
    write_be(&header, length, width);
    write_bytes(writer, bytes, header.size); /* to make room */
    if (writer->failed)
        return;
    memmove(writer->bytes + start + header.size, writer->bytes + start, length);
    memcpy(writer->bytes + start, bytes, header.size);
}
