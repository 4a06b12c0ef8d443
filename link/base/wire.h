/* Bounds-checked cursors for the link's formats: little-endian integers and LEB128 varints.
 * An overrun sets `failed` and yields zeros, so a caller checks once, at the end. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct wire_reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

struct wire_writer {
    uint8_t *bytes;
    size_t capacity;
    size_t size;
    bool failed;
};

/* The next `size` bytes, or NULL. */
static inline const uint8_t *wire_get_bytes(struct wire_reader *reader, size_t size)
{
    if (reader->failed || size > reader->left) {
        reader->failed = true;
        return NULL;
    }
    reader->at += size;
    reader->left -= size;
    return reader->at - size;
}

static inline uint64_t wire_get(struct wire_reader *reader, size_t width)
{
    const uint8_t *bytes = wire_get_bytes(reader, width);
    uint64_t value = 0;
    while (bytes && width--)
        value = value << 8 | bytes[width];
    return value;
}

static inline uint8_t wire_get_u8(struct wire_reader *reader)
{
    return (uint8_t)wire_get(reader, 1);
}

static inline uint16_t wire_get_u16(struct wire_reader *reader)
{
    return (uint16_t)wire_get(reader, 2);
}

/* At most 56 bits, so that sums and small multiples cannot overflow. */
static inline uint64_t wire_get_varint(struct wire_reader *reader)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 56; shift += 7) {
        uint8_t byte = wire_get_u8(reader);
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

static inline size_t wire_room(const struct wire_writer *writer)
{
    return writer->capacity - writer->size;
}

static inline void wire_put_bytes(struct wire_writer *writer, const void *bytes, size_t size)
{
    if (writer->failed || size > wire_room(writer)) {
        writer->failed = true;
    } else if (size) {
        memcpy(writer->bytes + writer->size, bytes, size);
        writer->size += size;
    }
}

static inline void wire_put(struct wire_writer *writer, uint64_t value, size_t width)
{
    for (; width--; value >>= 8)
        wire_put_bytes(writer, &(uint8_t){(uint8_t)value}, 1);
}

static inline void wire_put_varint(struct wire_writer *writer, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        wire_put(writer, value | 0x80, 1);
    wire_put(writer, value, 1);
}

/* The first number from `lowest` on that ends in these low bits. */
static inline uint64_t wire_widen(uint64_t low_bits, unsigned bit_count, uint64_t lowest)
{
    return lowest + ((low_bits - lowest) & ((UINT64_C(1) << bit_count) - 1));
}

/* A duration as one byte: 0, then steps of at most 12.5% from 1 ms upwards. */
static inline uint64_t wire_code_to_us(uint8_t code)
{
    return 1000 * (code < 8 ? code : (uint64_t)(8 + code % 8) << (code / 8 - 1));
}

/* Rounds up. */
static inline uint8_t wire_us_to_code(uint64_t duration_us)
{
    uint8_t code = 0;
    for (unsigned bit = 0x80; bit; bit >>= 1)
        if (wire_code_to_us((uint8_t)(code + bit - 1)) < duration_us)
            code = (uint8_t)(code + bit);
    return code;
}
