/* Each peer's recent polls, answers and round trips, for the web page's plots. It is written as
 * frames pass, so an idle relay needs no timer for it. */
#pragma once

#include "relay/exchange/exchange.h"
#include "relay/management/status/row.h"

enum { HISTORY_PERIODS = 40, HISTORY_PERIOD_S = 15 };

/* All zero is a history that records nothing. */
struct history {
    struct peer_history *peers; /* in the configuration's order */
    size_t count;
};

/* Matches the current configuration, and keeps the past of the peers that remain. */
void history_configure(struct history *history, const struct exchange *exchange);
void history_clear(struct history *history);
void history_note(struct history *history, const struct exchange *exchange,
                  const struct traffic *traffic, uint64_t now_us);
/* Adds three lists to the row of the peer with that index, oldest period first. */
void history_report(const struct history *history, size_t index, struct row *row, uint64_t now_us);
