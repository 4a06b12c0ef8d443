/* Which request a frame from a slave answers. The matcher holds the transaction that is on the
 * wire, and remembers the last few, as a reply may come after the bus has moved on. A request
 * claims frames only until its reply is complete; any other frame is the audience's.
 *
 * A Modbus reply does not say which registers it holds, so after an unanswered read the next reply
 * may be that one's. If it is, the slave follows it with a second. Such an ambiguous reply is held
 * back for a moment to see. */
#pragma once

#include "relay/exchange/bus/audience.h"
#include "relay/exchange/bus/subscriptions.h"

struct matcher;

/* NULL when memory runs out. */
struct matcher *matcher_new(struct port *port, struct subscriptions *subscriptions,
                            struct audience *audience);
void matcher_free(struct matcher *matcher); /* NULL is allowed */

/* Takes over a transaction that has been written. It holds the bus, unless another still does:
 * then it only acknowledges a frame on that one's behalf. */
void matcher_begin(struct matcher *matcher, struct transaction *transaction);
const struct transaction *matcher_current(const struct matcher *matcher); /* or NULL */
uint64_t matcher_ends_us(const struct matcher *matcher); /* when the current one lets go */
/* Frees the bus. Returns the current transaction if that wanted an answer and got none. */
const struct transaction *matcher_end(struct matcher *matcher);
/* Frees the bus, and gives the current transaction back as if it had never been written. */
struct transaction *matcher_withdraw(struct matcher *matcher);

void matcher_take(struct matcher *matcher, const struct port_frame *read);
/* Lets an ambiguous reply go when its time is up, and returns when to call again. */
uint64_t matcher_run(struct matcher *matcher);
