#include "link/delivery/inbox.h"

#include "link/base/types.h"
#include "link/base/units.h"

enum {
    MAX_EARLY_BYTES = 192 * 1024,
    MAX_JOINED_SIZE = LINK_MAX_MESSAGE + 64, /* with the link's own header */
    MAX_SPAN = 1 << (RECORD_SEQ_BITS - 2),
};

struct inbox_piece {
    TAILQ_ENTRY(inbox_piece) entry;
    struct link_record record;
    bool is_delivered;
    uint8_t bytes[];
};

void inbox_init(struct inbox *inbox, struct pool *pool)
{
    *inbox = (struct inbox){.pool = pool};
    TAILQ_INIT(&inbox->early);
}

static void release(struct inbox *inbox, struct inbox_piece *piece)
{
    TAILQ_REMOVE(&inbox->early, piece, entry);
    inbox->early_bytes -= piece->record.size;
    pool_give(inbox->pool, piece);
}

static void end_joining(struct inbox *inbox)
{
    pool_give(inbox->pool, inbox->joined);
    inbox->joined = NULL;
    inbox->joined_size = inbox->joined_capacity = 0;
}

/* The sender will take the message for delivered, and with it any reference that it stored. */
static void lose_message(struct inbox *inbox)
{
    end_joining(inbox);
    decoder_reset(&inbox->decoder);
}

void inbox_abandon(struct inbox *inbox)
{
    for (struct inbox_piece *piece = TAILQ_FIRST(&inbox->early), *next; piece; piece = next) {
        next = TAILQ_NEXT(piece, entry);
        if (!piece->is_delivered)
            release(inbox, piece);
    }
    end_joining(inbox);
}

void inbox_clear(struct inbox *inbox)
{
    while (inbox_has_gap(inbox))
        release(inbox, TAILQ_FIRST(&inbox->early));
    end_joining(inbox);
    decoder_reset(&inbox->decoder);
    inbox->expected = 0;
}

static void decode(struct inbox *inbox, const uint8_t *bytes, size_t size, bool is_delivered,
                   const struct inbox_sink *sink)
{
    struct wire_reader message = {.at = bytes, .left = size};
    if (!decoder_decode(&inbox->decoder, &message, sink->scratch)) {
        decoder_reset(&inbox->decoder);
        sink->message(sink->user, NULL);
    } else if (!is_delivered) {
        sink->message(sink->user, &message);
    }
}

static bool join(struct inbox *inbox, const struct link_record *record)
{
    size_t size = inbox->joined_size + record->size;
    if (size > MAX_JOINED_SIZE)
        return false;
    if (!inbox->joined || size > inbox->joined_capacity) {
        size_t capacity = (size_t)min_u64(2 * size, MAX_JOINED_SIZE);
        uint8_t *larger = pool_take(inbox->pool, capacity);
        if (!larger)
            return false;
        if (inbox->joined)
            memcpy(larger, inbox->joined, inbox->joined_size);
        pool_give(inbox->pool, inbox->joined);
        inbox->joined = larger;
        inbox->joined_capacity = capacity;
    }
    memcpy(inbox->joined + inbox->joined_size, record->bytes, record->size);
    inbox->joined_size = size;
    return true;
}

static uint64_t end_of(const struct link_record *record)
{
    return record->seq + (record->type == RECORD_SKIP ? record->span : 1);
}

static void consume(struct inbox *inbox, const struct link_record *record, bool is_delivered,
                    const struct inbox_sink *sink)
{
    inbox->expected = end_of(record);
    if (record->type == RECORD_SKIP || record->first)
        end_joining(inbox);
    if (record->type == RECORD_SKIP)
        return;
    if (record->first && record->last) {
        decode(inbox, record->bytes, record->size, is_delivered, sink);
    } else if ((!record->first && !inbox->joined) || !join(inbox, record)) {
        lose_message(inbox);
        if (record->last)
            sink->message(sink->user, NULL);
    } else if (record->last) {
        decode(inbox, inbox->joined, inbox->joined_size, is_delivered, sink);
        end_joining(inbox);
    }
}

static void consume_early(struct inbox *inbox, const struct inbox_sink *sink)
{
    struct inbox_piece *piece;
    while ((piece = TAILQ_FIRST(&inbox->early)) && piece->record.seq <= inbox->expected) {
        if (end_of(&piece->record) > inbox->expected)
            consume(inbox, &piece->record, piece->is_delivered, sink);
        release(inbox, piece);
    }
}

static enum inbox_verdict keep_early(struct inbox *inbox, const struct link_record *record)
{
    struct inbox_piece *next = TAILQ_FIRST(&inbox->early);
    while (next && next->record.seq < record->seq)
        next = TAILQ_NEXT(next, entry);
    if (next && next->record.seq == record->seq) {
        if (record->type != RECORD_SKIP || next->is_delivered)
            return INBOX_REPEATED;
        struct inbox_piece *replaced = next;
        next = TAILQ_NEXT(next, entry);
        release(inbox, replaced);
    }
    struct inbox_piece *piece = NULL;
    if (inbox->early_bytes + record->size <= MAX_EARLY_BYTES)
        piece = pool_take(inbox->pool, sizeof *piece + record->size);
    if (!piece)
        return INBOX_EARLY;
    piece->record = *record;
    piece->is_delivered = false;
    piece->record.bytes = piece->bytes;
    if (record->size)
        memcpy(piece->bytes, record->bytes, record->size);
    inbox->early_bytes += record->size;
    if (next)
        TAILQ_INSERT_BEFORE(next, piece, entry);
    else
        TAILQ_INSERT_TAIL(&inbox->early, piece, entry);
    return INBOX_EARLY;
}

static bool is_delivered(const struct inbox *inbox, uint64_t seq)
{
    const struct inbox_piece *piece;
    TAILQ_FOREACH (piece, &inbox->early, entry)
        if (piece->record.seq == seq)
            return piece->is_delivered;
    return seq < inbox->expected;
}

/* The size of the message that starts with this piece; 0 until all of it is here. */
static size_t whole_size(const struct inbox_piece *first)
{
    size_t size = 0;
    uint64_t seq = first->record.seq;
    for (const struct inbox_piece *piece = first; piece; piece = TAILQ_NEXT(piece, entry)) {
        const struct link_record *record = &piece->record;
        if (record->seq != seq++ || record->type == RECORD_SKIP ||
            record->first != (piece == first))
            return 0;
        size += record->size;
        if (record->last)
            return size <= MAX_JOINED_SIZE ? size : 0;
    }
    return 0;
}

static bool overtake(struct inbox *inbox, struct inbox_piece *first, const struct inbox_sink *sink)
{
    const struct link_record *record = &first->record;
    size_t size = record->overtakes && !first->is_delivered ? whole_size(first) : 0;
    if (!size || (record->follows && !is_delivered(inbox, record->seq - record->follows)))
        return false;
    struct wire_writer whole = {.bytes = pool_take(inbox->pool, size), .capacity = size};
    if (!whole.bytes)
        return false;
    struct inbox_piece *last = first;
    for (;; last = TAILQ_NEXT(last, entry)) {
        wire_put_bytes(&whole, last->bytes, last->record.size);
        if (last->record.last)
            break;
    }
    struct wire_reader message = {.at = whole.bytes, .left = size};
    bool is_read = decoder_preview(&inbox->decoder, &message, sink->scratch);
    if (is_read) {
        for (struct inbox_piece *piece = first; !last->is_delivered;
             piece = TAILQ_NEXT(piece, entry))
            piece->is_delivered = true;
        sink->message(sink->user, &message);
    } else {
        first->record.overtakes = false; /* it is reported in its turn */
    }
    pool_give(inbox->pool, whole.bytes);
    return is_read;
}

enum inbox_verdict inbox_accept(struct inbox *inbox, const struct link_record *record,
                                const struct inbox_sink *sink)
{
    if (record->span > MAX_SPAN || end_of(record) <= inbox->expected ||
        record->seq >= inbox->expected + RECORD_WINDOW)
        return INBOX_REPEATED;
    enum inbox_verdict verdict = INBOX_IN_TURN;
    if (record->seq > inbox->expected) {
        verdict = keep_early(inbox, record);
    } else {
        consume(inbox, record, false, sink);
        consume_early(inbox, sink);
    }
    struct inbox_piece *piece;
    TAILQ_FOREACH (piece, &inbox->early, entry)
        if (overtake(inbox, piece, sink) && verdict == INBOX_EARLY)
            verdict = INBOX_OVERTOOK;
    return verdict;
}

size_t inbox_bitmap(const struct inbox *inbox, uint8_t *bitmap)
{
    size_t size = 0;
    const struct inbox_piece *piece;
    memset(bitmap, 0, RECORD_WINDOW / 8);
    TAILQ_FOREACH (piece, &inbox->early, entry) {
        size_t bit = (size_t)(piece->record.seq - inbox->expected - 1);
        if (piece->record.type != RECORD_SKIP) {
            bitmap[bit / 8] |= (uint8_t)(1U << bit % 8);
            size = bit / 8 + 1;
        }
    }
    return size;
}
