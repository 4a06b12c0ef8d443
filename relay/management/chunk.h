/* A chunk is a request or a record behind its length, so that a stream can carry many. */
#pragma once

#include "link/base/wire.h"
#include "protocols/core/protocol.h"

struct evbuffer;

enum chunk_state { CHUNK_PARTIAL, CHUNK_WHOLE, CHUNK_BAD };

struct chunk {
    enum chunk_state state;
    struct frame body; /* valid until the buffer changes */
    size_t size;       /* with the length: what to drain */
};

bool chunk_append(struct evbuffer *out, struct frame head, struct frame tail);
struct chunk chunk_peek(struct evbuffer *in, size_t max_body);

/* Strings end in NUL. A longer one than `longest` bytes is cut; a missing one reads as "". */
void chunk_put_text(struct wire_writer *writer, const char *text, size_t longest);
const char *chunk_get_text(struct wire_reader *reader);
