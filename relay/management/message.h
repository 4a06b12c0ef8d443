/* What a command asks of a relay, and the records that answer it. The same bytes cross the control
 * socket and the link; docs/internals/management.md describes them. Readers ignore bytes that
 * follow the fields they know, so that fields can be added. */
#pragma once

#include "link/base/units.h"
#include "relay/config/config.h"
#include "relay/management/chunk.h"

enum {
    REQUEST_MAX_SIZE = 512,
    REQUEST_MAX_RANGES = 16,
    RECORD_MAX_SIZE = PROTOCOL_MAX_FRAME + 192, /* fits a link message, with that one's header */
    RECORD_MAX_TEXT = 1000,
    PING_MIN_SIZE = 5,
    PING_MAX_SIZE = PROTOCOL_MAX_FRAME,
    MAX_DEBUG_LEVEL = 2,
};

enum verb { VERB_STATUS = 1, VERB_MONITOR, VERB_DEBUG, VERB_RELOAD, VERB_PING };

struct request {
    uint8_t verb;                /* an enum verb, or one that a later version has added */
    uint32_t known_words;        /* status: how much of the dictionary to use */
    char port[CONFIG_NAME_SIZE]; /* debug; monitor, where "" is any */
    char peer[CONFIG_NAME_SIZE]; /* ping; monitor, where "" is any */
    struct address_range ranges[REQUEST_MAX_RANGES]; /* monitor; none: any address */
    uint32_t range_count;
    uint32_t level;                      /* debug */
    uint32_t sequence, size, timeout_ms; /* ping; a timeout of 0 suits the link */
};

enum record_type {
    RECORD_END = 1,   /* the last: `outcome`, and `text` for people */
    RECORD_ROW,       /* of the status report, packed in `bytes` */
    RECORD_WATCHING,  /* a monitor has begun at the relay named `name` */
    RECORD_FRAME,     /* in `bytes` */
    RECORD_NOTICE,    /* `text` from `name` */
    RECORD_LOST,      /* `number` records are missing here */
    RECORD_COMPLAINT, /* `text` about the configuration file */
    RECORD_PROBED,    /* a probe has left, and its echo may take `number` ms */
    RECORD_ECHO,      /* of probe `number`, from `name` at `hop`; hop 0 is the target */
};

enum outcome { OUTCOME_DONE, OUTCOME_FAILED, OUTCOME_MISUSED };

/* Strings and bytes are borrowed. In a record that was read, they are untrusted. */
struct record {
    uint8_t type;
    uint64_t time_us; /* since the monitor began */
    uint64_t number;
    uint8_t outcome, hop;
    const char *name, *text;
    struct frame bytes;

    /* Frames; `name` is the port's. */
    const char *protocol, *peer;
    bool written;
    struct frame_context context;
};

void request_write(const struct request *request, struct wire_writer *writer);
bool request_read(struct wire_reader *reader, struct request *request);

/* Appends the record behind its length. False, with nothing appended, when memory runs out. */
bool record_append(struct evbuffer *out, const struct record *record);
/* True also for a type that this version does not know, which callers skip. */
bool record_read(struct frame body, struct record *record);
