#include "tests/sim/ledger.h"

/* FNV-1a. */
uint64_t ledger_digest(struct frame frame)
{
    uint64_t digest = 0xCBF29CE484222325U;
    for (size_t i = 0; i < frame.size; i++)
        digest = (digest ^ frame.bytes[i]) * 0x100000001B3U;
    return digest;
}

/* NULL once it has been overwritten. */
static struct ledger_entry *numbered(struct ledger *ledger, uint64_t number)
{
    struct ledger_entry *entry = &ledger->entries[number % LEDGER_ENTRIES];
    return number && entry->number == number ? entry : NULL;
}

/* Equal frames in a row cannot be told apart, so they share the entry of the latest. */
void ledger_send(struct ledger *ledger, struct frame frame, struct ledger_entry entry)
{
    struct ledger_entry *last = numbered(ledger, ledger->last_sent[entry.sender]);
    entry.digest = ledger_digest(frame);
    entry.copies_due = 1;
    if (last && last->digest == entry.digest) {
        entry.copies_due += last->copies_due;
        last->digest = 0;
    }
    entry.number = ledger->last_sent[entry.sender] = ++ledger->count;
    ledger->entries[entry.number % LEDGER_ENTRIES] = entry;
}

static struct ledger_entry *find(struct ledger *ledger, uint64_t digest)
{
    struct ledger_entry *entry = numbered(ledger, ledger->count);
    while (entry && entry->digest != digest)
        entry = numbered(ledger, entry->number - 1);
    return entry;
}

enum verdict ledger_receive(struct ledger *ledger, struct frame frame, uint32_t life,
                            uint64_t now_us, const struct ledger_entry **found)
{
    struct ledger_entry *entry = find(ledger, ledger_digest(frame));
    if (!(*found = entry))
        return VERDICT_WRONG;
    if (entry->only_reads && entry->receiver_life)
        return now_us > entry->stale_us ? VERDICT_STALE : VERDICT_GOOD;
    bool is_twice = !entry->copies_due;
    entry->copies_due -= entry->copies_due > 0;
    entry->receiver_life = life;

    /* Order holds between one pair of processes. */
    const struct ledger_entry *last = numbered(ledger, ledger->last_received[entry->sender]);
    bool is_overtaken = last && last->number > entry->number && last->receiver_life == life &&
                        last->sender_life == entry->sender_life;
    ledger->last_received[entry->sender] = entry->number;
    return is_twice                   ? VERDICT_TWICE
           : now_us > entry->stale_us ? VERDICT_STALE
           : is_overtaken             ? VERDICT_OUT_OF_ORDER
                                      : VERDICT_GOOD;
}

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {"good", "wrong", "stale", "doubled", "out of order"};
    return names[verdict];
}
