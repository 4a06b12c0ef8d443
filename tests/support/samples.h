/* Valid frames of every protocol, and ways to write more. */
#pragma once

#include "protocols/core/protocol.h"

enum { BYTES_CAPACITY = 2048 };

/* Bytes that own their memory, so that they can be passed and returned by value. */
struct bytes {
    uint8_t data[BYTES_CAPACITY];
    size_t size;
};

#define FRAME_OF(bytes) ((struct frame){(bytes).data, (bytes).size})

struct sample {
    const struct protocol *protocol;
    struct frame_context context;
    struct bytes bytes;
    const char *hex;
};

/* Hex digits with optional spaces, and text between single quotes: "'&T' 0d". */
struct bytes bytes_from_hex(const char *hex);
struct bytes bytes_joined(struct bytes first, struct bytes second);
bool bytes_equal(struct bytes bytes, struct frame frame);

/* A port's default context: frames of up to 4096 bytes, and one-byte addresses. */
struct frame_context sample_context(enum frame_origin origin);
/* The frame whose stripped form is given. Aborts if there is none. */
struct bytes sample_built(const char *protocol, enum frame_origin origin, const char *stripped_hex);
/* False past the last sample. */
bool sample_at(size_t index, struct sample *sample);
