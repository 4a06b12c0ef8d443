#include "relay/management/chunk.h"

#include <event2/buffer.h>
#include <string.h>

enum { LENGTH_MAX_SIZE = 3 };

void chunk_put_text(struct wire_writer *writer, const char *text, size_t longest)
{
    if (text)
        wire_put_bytes(writer, text, strnlen(text, longest));
    wire_put(writer, 0, 1);
}

const char *chunk_get_text(struct wire_reader *reader)
{
    size_t length = reader->left ? strnlen((const char *)reader->at, reader->left) : 0;
    const uint8_t *text = wire_get_bytes(reader, length + 1);
    return text ? (const char *)text : "";
}

bool chunk_append(struct evbuffer *out, struct frame head, struct frame tail)
{
    uint8_t length[LENGTH_MAX_SIZE];
    struct wire_writer writer = {.bytes = length, .capacity = sizeof length};
    wire_put_varint(&writer, head.size + tail.size);
    /* With the room reserved, no part can fail and leave half a chunk. */
    if (evbuffer_expand(out, writer.size + head.size + tail.size) != 0)
        return false;
    evbuffer_add(out, length, writer.size);
    evbuffer_add(out, head.bytes, head.size);
    if (tail.size)
        evbuffer_add(out, tail.bytes, tail.size);
    return true;
}

struct chunk chunk_peek(struct evbuffer *in, size_t max_body)
{
    uint8_t length[LENGTH_MAX_SIZE];
    ev_ssize_t have = evbuffer_copyout(in, length, sizeof length);
    struct wire_reader reader = {.at = length, .left = have > 0 ? (size_t)have : 0};
    uint64_t body_size = wire_get_varint(&reader);
    if (reader.failed)
        return (struct chunk){.state = have < LENGTH_MAX_SIZE ? CHUNK_PARTIAL : CHUNK_BAD};
    if (body_size > max_body)
        return (struct chunk){.state = CHUNK_BAD};

    size_t start = (size_t)have - reader.left, size = start + (size_t)body_size;
    if (evbuffer_get_length(in) < size)
        return (struct chunk){.state = CHUNK_PARTIAL};
    const uint8_t *bytes = evbuffer_pullup(in, (ev_ssize_t)size);
    if (!bytes)
        return (struct chunk){.state = CHUNK_BAD};
    return (struct chunk){CHUNK_WHOLE, {bytes + start, size - start}, size};
}
