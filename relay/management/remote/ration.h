/* Keeps a viewer to a small share of a paced link. The link puts records behind this relay's own
 * frames, but on a shared radio they would also take the air from everybody else's. */
#pragma once

#include "relay/exchange/exchange.h"

/* Set `burst_size`, and leave the rest zero. */
struct ration {
    size_t burst_size; /* the bytes that may go at once after a rest */
    uint64_t paid_until_us, retries;
};

/* Whether the first hop to that peer is paced by air time just now. */
bool ration_applies(const struct exchange *exchange, const struct peer_config *peer);
/* The earliest time for more.  */
uint64_t ration_ready_us(const struct ration *ration, const struct exchange *exchange,
                         const struct peer_config *peer);
void ration_spend(struct ration *ration, const struct exchange *exchange,
                  const struct peer_config *peer, size_t size, uint64_t now_us);
