/* A frame as equipment sees it: who it is between, a command and its data.
 * Framing and checksums are left to the protocol's `strip` and `rebuild`. */
#pragma once

#include "protocols/core/cursor.h"
#include "protocols/core/protocol.h"

enum { TELEGRAM_MAX_FRAME = 1624 /* a full FLATSCAN scan */, TELEGRAM_ADDRESS_SIZE = 12 };

/* What a protocol lacks is 0. An IRS21 ASCII line and an OPUS200's reply are all `data`. */
struct telegram {
    uint32_t slave, master;
    uint32_t number; /* MD30's message number; Modbus TCP's transaction */
    uint32_t command;
    uint32_t version, header_version; /* UMB's */
    struct frame data;
};

/* A frame's bytes, or those that a telegram points into. */
struct frame_store {
    uint8_t bytes[TELEGRAM_MAX_FRAME];
    size_t size;
};

/* One little-endian number at the start of a stripped frame; a width of 0 ends a list of them. */
struct telegram_part {
    size_t member; /* its offset in struct telegram */
    size_t width;
    const char *fixed; /* or these bytes */
};

#define TELEGRAM_PART(name, bytes)                                  \
    {                                                               \
        .member = offsetof(struct telegram, name), .width = (bytes) \
    }
#define TELEGRAM_PARTS(...) ((const struct telegram_part[]){__VA_ARGS__, {0}})

/* Where a protocol's stripped frames hold a telegram's heading. The rest of them is its data. */
struct telegram_form {
    const struct telegram_part *request, *reply; /* NULL: there is no heading */
    bool is_text;
    /* Optional pair, where a table will not do: as telegram_open, and as `rebuild`. */
    bool (*open)(struct frame frame, struct frame_store *store, struct telegram *telegram);
    size_t (*seal)(const struct telegram *telegram, uint8_t *out, size_t capacity);
};

/* A byte of each, both ways. */
extern const struct telegram_form telegram_address_and_command;

static inline struct frame frame_stored(const struct frame_store *store)
{
    return (struct frame){store->bytes, store->size};
}

static inline struct frame frame_written(const struct writer *writer)
{
    return (struct frame){writer->bytes, writer->size};
}

static inline struct reader telegram_data(const struct telegram *telegram)
{
    return reader_of(telegram->data.bytes, telegram->data.size);
}

struct frame_context telegram_context(enum frame_origin origin);

/* Reads a frame that the protocol's `scan` accepted; `telegram->data` points into `store`. */
bool telegram_open(const struct protocol *protocol, enum frame_origin origin, struct frame frame,
                   struct frame_store *store, struct telegram *telegram);
/* False when no frame of the protocol can hold the telegram. */
bool telegram_seal(const struct protocol *protocol, enum frame_origin origin,
                   const struct telegram *telegram, struct frame_store *frame);

/* An address as that protocol's users write it: 7001h, or 12. Returns `text`. */
const char *telegram_address(const struct protocol *protocol, uint32_t address,
                             char text[TELEGRAM_ADDRESS_SIZE]);
