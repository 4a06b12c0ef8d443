/* What has lately been sent to one piece of equipment, against which all that it receives is
 * checked. It knows nothing of relays, so it cannot share their mistakes. */
#pragma once

#include "protocols/core/protocol.h"

enum { LEDGER_ENTRIES = 2048, LEDGER_SENDERS = 64 };

enum verdict {
    VERDICT_GOOD,
    VERDICT_WRONG, /* nobody sent it here, or not for a long time */
    VERDICT_STALE,
    VERDICT_TWICE,
    VERDICT_OUT_OF_ORDER,
    VERDICT_COUNT
};

/* A life is one run of one relay's process, numbered from 1 throughout the network. */
struct ledger_entry {
    uint8_t sender;
    uint32_t sender_life;
    bool only_reads; /* it may be written again, as after a restart */
    uint64_t stale_us;
    uint64_t question; /* of a reply: its request's digest */

    /* The ledger's own. */
    uint64_t digest, number;
    uint32_t copies_due, receiver_life;
};

/* Start from zeros. */
struct ledger {
    struct ledger_entry entries[LEDGER_ENTRIES];
    uint64_t count;
    uint64_t last_sent[LEDGER_SENDERS], last_received[LEDGER_SENDERS]; /* numbers */
};

uint64_t ledger_digest(struct frame frame);
void ledger_send(struct ledger *ledger, struct frame frame, struct ledger_entry entry);
/* `*entry` is NULL for a wrong frame. */
enum verdict ledger_receive(struct ledger *ledger, struct frame frame, uint32_t life,
                            uint64_t now_us, const struct ledger_entry **entry);
const char *verdict_name(enum verdict verdict);
