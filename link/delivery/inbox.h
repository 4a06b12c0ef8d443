/* Puts one peer's segments back in order, joins them, and decodes the messages.
 *
 * So that one flow's loss does not hold up another, a message may be marked as free to overtake. It
 * is then delivered as soon as it is whole and its own flow's previous message has been. Its
 * segments still wait for their turn, when they are decoded once more and only stored: references
 * change in the sender's order, and a repeat is still known for one. */
#pragma once

#include "link/base/pool.h"
#include "link/compress/codec.h"
#include "link/packet/record.h"

#include <sys/queue.h>

struct inbox_sink {
    void *user;
    /* The bytes are valid for the call only. NULL: a message arrived that could not be read. */
    void (*message)(void *user, const struct wire_reader *message);
    uint8_t *scratch; /* DELTA_MAX_SIZE bytes */
};

struct inbox {
    struct pool *pool;
    struct decoder decoder;
    uint64_t expected;
    TAILQ_HEAD(, inbox_piece) early;
    size_t early_bytes;
    uint8_t *joined; /* the message so far; NULL between messages */
    size_t joined_size, joined_capacity;
};

enum inbox_verdict { INBOX_IN_TURN, INBOX_EARLY, INBOX_OVERTOOK, INBOX_REPEATED };

void inbox_init(struct inbox *inbox, struct pool *pool);
void inbox_clear(struct inbox *inbox);
/* Releases whatever waits for a missing segment, unless it has been delivered. */
void inbox_abandon(struct inbox *inbox);

/* A DATA, COMPACT or SKIP record, whose seq has been widened. */
enum inbox_verdict inbox_accept(struct inbox *inbox, const struct link_record *record,
                                const struct inbox_sink *sink);
/* Fills in RECORD_WINDOW / 8 bytes, and returns how many are needed. */
size_t inbox_bitmap(const struct inbox *inbox, uint8_t *bitmap);

static inline bool inbox_has_gap(const struct inbox *inbox)
{
    return !TAILQ_EMPTY(&inbox->early);
}
