/* Events as lines of time, source and text, for the log and the service port, each behind its own
 * rate limit. */
#pragma once

#include "relay/event/event.h"
#include "relay/exchange/exchange.h"
#include "relay/telemetry/log.h"
#include "relay/telemetry/log_limit.h"

struct dialogue;
struct journal;
struct loop;

/* The service port's troubles go to `events`. NULL without memory. */
struct journal *journal_new(struct loop *loop, struct log *log, struct event_sink events);
void journal_free(struct journal *journal); /* logs the counts still held; NULL is allowed */

/* Opens, moves or closes the service port. The configuration must live until the next call.
 * False when memory runs out. */
bool journal_configure(struct journal *journal, const struct config *config);
void journal_write(struct journal *journal, struct log_message message);
/* For `debug = 2`: the frame, decoded. `dialogue` is its port's. */
void journal_traffic(struct journal *journal, const struct traffic *traffic,
                     struct dialogue *dialogue);
