/* Bounds-checked cursors over bytes. An overrun sets `failed`, reads zeros and writes nothing from
 * then on, so a caller checks once, at the end. They own no memory. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

struct reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

struct writer {
    uint8_t *bytes;
    size_t capacity;
    size_t size;
    bool failed;
};

static inline struct reader reader_of(const uint8_t *bytes, size_t size)
{
    return (struct reader){.at = bytes, .left = size};
}

/* The next `size` bytes, or NULL. */
static inline const uint8_t *read_bytes(struct reader *reader, size_t size)
{
    if (reader->failed || size > reader->left) {
        reader->failed = true;
        reader->left = 0;
        return NULL;
    }
    const uint8_t *bytes = reader->at;
    if (size)
        reader->at += size;
    reader->left -= size;
    return bytes;
}

static inline void read_skip(struct reader *reader, size_t size)
{
    (void)read_bytes(reader, size);
}

/* Takes the next `size` bytes as a reader of their own. */
static inline struct reader read_part(struct reader *reader, size_t size)
{
    const uint8_t *bytes = read_bytes(reader, size);
    return (struct reader){bytes, reader->failed ? 0 : size, reader->failed};
}

/* Unsigned integers of 1 to 8 bytes. */
static inline uint64_t read_le(struct reader *reader, size_t width)
{
    const uint8_t *bytes = read_bytes(reader, width);
    uint64_t value = 0;
    while (bytes && width--)
        value = value << 8 | bytes[width];
    return value;
}

static inline uint64_t read_be(struct reader *reader, size_t width)
{
    const uint8_t *bytes = read_bytes(reader, width);
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < width; i++)
        value = value << 8 | bytes[i];
    return value;
}

static inline uint8_t read_u8(struct reader *reader)
{
    return (uint8_t)read_le(reader, 1);
}

static inline uint16_t read_u16le(struct reader *reader)
{
    return (uint16_t)read_le(reader, 2);
}

static inline uint16_t read_u16be(struct reader *reader)
{
    return (uint16_t)read_be(reader, 2);
}

static inline uint32_t read_u32le(struct reader *reader)
{
    return (uint32_t)read_le(reader, 4);
}

/* IEEE 754, little-endian. */
static inline float read_f32le(struct reader *reader)
{
    uint32_t bits = read_u32le(reader);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline double read_f64le(struct reader *reader)
{
    uint64_t bits = read_le(reader, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline struct writer writer_of(uint8_t *bytes, size_t capacity)
{
    return (struct writer){.bytes = bytes, .capacity = capacity};
}

/* The size of what was written, or 0 if it did not all fit. */
static inline size_t writer_finish(const struct writer *writer)
{
    return writer->failed ? 0 : writer->size;
}

static inline void write_bytes(struct writer *writer, const void *bytes, size_t size)
{
    if (writer->failed || size > writer->capacity - writer->size) {
        writer->failed = true;
    } else if (size) {
        memcpy(writer->bytes + writer->size, bytes, size);
        writer->size += size;
    }
}

static inline void write_u8(struct writer *writer, uint8_t value)
{
    write_bytes(writer, &value, 1);
}

/* The low `width` bytes of the value, 1 to 8. */
static inline void write_le(struct writer *writer, uint64_t value, size_t width)
{
    for (size_t i = 0; i < width; i++)
        write_u8(writer, (uint8_t)(value >> 8 * i));
}

static inline void write_be(struct writer *writer, uint64_t value, size_t width)
{
    while (width--)
        write_u8(writer, (uint8_t)(value >> 8 * width));
}

static inline void write_u16le(struct writer *writer, uint16_t value)
{
    write_le(writer, value, 2);
}

static inline void write_u16be(struct writer *writer, uint16_t value)
{
    write_be(writer, value, 2);
}

static inline void write_u32le(struct writer *writer, uint32_t value)
{
    write_le(writer, value, 4);
}

static inline void write_f32le(struct writer *writer, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    write_u32le(writer, bits);
}
