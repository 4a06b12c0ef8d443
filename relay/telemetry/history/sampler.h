/* Reads the relay's counters into a snapshot. The one thing that it counts itself is each peer's
 * availability: time up, time observed and outages. A peer that has not been heard since the start
 * is observed only once it is declared down, so a restart here costs no site its availability.
 * Pure. */
#pragma once

#include "relay/exchange/exchange.h"
#include "relay/telemetry/history/figures.h"

struct sampler;

struct sampler *sampler_new(const struct peer_versions *versions); /* NULL without memory */
void sampler_free(struct sampler *sampler);

void sampler_attach(struct sampler *sampler, const struct exchange *exchange, uint64_t now_us);
void sampler_peer_changed(struct sampler *sampler, uint16_t id, bool up, uint64_t now_us);
/* Adds a slice to the snapshot, from the start if it is empty. False when it is whole. */
bool sampler_continue(struct sampler *sampler, const struct exchange *exchange,
                      struct history_snapshot *snapshot, uint64_t now_us);
