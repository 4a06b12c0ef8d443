/* Remembers where peers were heard, so that a restarted centre can reach sites behind NAT.
 * The file is written by a thread, only on change, and rarely enough to spare flash memory. The
 * duty cycle is kept beside it: see air_keeper.h. */
#pragma once

#include "relay/event/event.h"

struct exchange;
struct loop;
struct state;

struct state *state_new(struct loop *loop, struct exchange *exchange, struct event_sink events);
void state_free(struct state *state); /* NULL is allowed */

/* After each exchange_configure: suggests what it remembers to peers not yet heard. */
void state_configure(struct state *state);
void state_peer_moved(struct state *state); /* may be called from the exchange's hooks */
void state_save_now(struct state *state);   /* before stopping; waits, but not for ever */
