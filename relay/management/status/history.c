#include "relay/management/status/history.h"

#include "relay/io/loop.h"

#include "link/base/units.h"
#include "relay/exchange/stats.h"

#include <stdlib.h>

enum { RTT_UNIT_US = 10, RTT_DECIMALS = 2 };

struct period {
    uint16_t polls, answers;
    uint32_t rtt_us; /* the latest; 0: nothing came from the peer */
};

struct peer_history {
    uint16_t id;
    uint32_t newest;                        /* the number of the latest period in use */
    uint32_t polls, answers;                /* the low bits of the counters when last read */
    struct period periods[HISTORY_PERIODS]; /* a ring */
};

static uint32_t period_number(uint64_t now_us)
{
    return (uint32_t)(now_us / SECONDS(HISTORY_PERIOD_S)) + HISTORY_PERIODS;
}

void history_clear(struct history *history)
{
    free(history->peers);
    *history = (struct history){0};
}

void history_configure(struct history *history, const struct exchange *exchange)
{
    const struct config *config = exchange_config(exchange);
    struct peer_history *peers = calloc(config->peer_count + 1, sizeof *peers);
    for (size_t i = 0; peers && i < history->count; i++) {
        const struct peer_config *peer = exchange_peer_with_id(exchange, history->peers[i].id);
        if (peer)
            peers[peer - config->peers] = history->peers[i];
    }
    for (size_t i = 0; peers && i < config->peer_count; i++) {
        const struct peer_stats *stats = exchange_peer_stats(exchange, &config->peers[i]);
        peers[i].id = config->peers[i].id;
        peers[i].polls = (uint32_t)stats->polls;
        peers[i].answers = (uint32_t)stats->answers;
    }
    history_clear(history);
    *history = (struct history){peers, peers ? config->peer_count : 0};
}

static void advance(struct peer_history *peer, uint32_t number)
{
    for (unsigned i = 0; i < HISTORY_PERIODS && peer->newest + i < number; i++)
        peer->periods[(number - i) % HISTORY_PERIODS] = (struct period){0};
    peer->newest = number;
}

static void count(uint16_t *tally, uint32_t *latest, uint64_t counter)
{
    uint32_t more = (uint32_t)counter - *latest;
    *tally = (uint16_t)min_u64((uint64_t)*tally + more, UINT16_MAX);
    *latest = (uint32_t)counter;
}

void history_note(struct history *history, const struct exchange *exchange,
                  const struct traffic *traffic, uint64_t now_us)
{
    if (!history->count || !traffic->peer)
        return;
    size_t index = (size_t)(traffic->peer - exchange_config(exchange)->peers);
    if (index >= history->count || history->peers[index].id != traffic->peer->id)
        return; /* in the midst of a reload */

    struct peer_history *peer = &history->peers[index];
    const struct peer_stats *stats = exchange_peer_stats(exchange, traffic->peer);
    advance(peer, period_number(now_us));
    struct period *now = &peer->periods[peer->newest % HISTORY_PERIODS];
    struct period *before = &peer->periods[(peer->newest - 1) % HISTORY_PERIODS];
    count(&now->polls, &peer->polls, stats->polls);
    /* An answer belongs with its poll, which may be just across the boundary. */
    count(now->answers < now->polls ? &now->answers : &before->answers, &peer->answers,
          stats->answers);
    if (traffic->written)
        now->rtt_us = link_peer_status(exchange_peer(exchange, traffic->peer)).rtt_us;
}

void history_report(const struct history *history, size_t index, struct row *row, uint64_t now_us)
{
    if (index >= history->count)
        return;
    struct peer_history peer = history->peers[index];
    struct period periods[HISTORY_PERIODS];
    advance(&peer, period_number(now_us));
    for (size_t i = 0; i < HISTORY_PERIODS; i++)
        periods[i] = peer.periods[(peer.newest + 1 + i) % HISTORY_PERIODS];

    row_open(row, "recent_polls", CELL_LIST);
    for (size_t i = 0; i < HISTORY_PERIODS; i++)
        row_add_count(row, "", periods[i].polls);
    row_open(row, "recent_answers", CELL_LIST);
    for (size_t i = 0; i < HISTORY_PERIODS; i++)
        row_add_count(row, "", periods[i].answers);
    row_open(row, "recent_rtt_ms", CELL_LIST);
    for (size_t i = 0; i < HISTORY_PERIODS; i++)
        row_add_number(row, "", (periods[i].rtt_us + RTT_UNIT_US - 1) / RTT_UNIT_US,
                       periods[i].rtt_us ? RTT_DECIMALS : 0);
    row_close(row);
}
