/* Keeps management to a small share of a paced link. The link puts records behind this relay's own
 * frames, but they would still use up its duty cycle, and on a radio without a schedule
 * take the air from everybody else's.
 *
 * Each limit is a token bucket, kept as the time until which its spending is paid for. */
#pragma once

#include "relay/management/context.h"

/* For one session. Set `burst_size`, and leave the rest zero. */
struct rate_limit {
    size_t burst_size; /* the bytes that may go at once after a rest; 0: no limit */
    uint64_t paid_until_us, retries, spent_size;
};

/* Whether the first hop to that peer is paced by air time just now. */
bool rate_limit_applies(const struct exchange *exchange, const struct peer_config *peer);
/* The earliest time for more. */
uint64_t rate_limit_ready_us(const struct rate_limit *limit, const struct exchange *exchange,
                             const struct peer_config *peer);
void rate_limit_spend(struct rate_limit *limit, const struct exchange *exchange,
                      const struct peer_config *peer, size_t size, uint64_t now_us);

/* For what any peer can draw from this relay without rights: echoes and refusals. All zero is the
 * start. */
struct answer_budget {
    uint64_t paid_until_us[CONFIG_MAX_LINKS];
    uint64_t *peer_paid_until_us; /* by id; allocated when first needed */
};

/* Pays for an answer of that size, unless that peer, or all together, have had their share. */
bool answer_budget_spend(struct answer_budget *budget, const struct management_context *context,
                         const struct peer_config *peer, size_t size, uint64_t now_us);
void answer_budget_clear(struct answer_budget *budget);
