/* Keeps each link's duty cycle across reloads, restarts and power cuts, in a file beside the state
 * file: see air_ledger.h. The next reservation is written by a thread while half of the last is
 * left, so a packet waits for the disk only when that falls behind, and then for a second at most.
 */
#pragma once

#include "relay/event/event.h"

struct air_keeper;
struct exchange;

struct air_keeper *air_keeper_new(struct exchange *exchange, struct event_sink events);
void air_keeper_free(struct air_keeper *keeper); /* NULL is allowed */

/* After each exchange_configure, and before the link runs. */
void air_keeper_configure(struct air_keeper *keeper, uint64_t now_us);
/* Before stopping: gives back what was reserved and not used. */
void air_keeper_settle(struct air_keeper *keeper, uint64_t now_us);
