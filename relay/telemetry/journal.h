/* Service messages as lines of time, source and text, for the log and the service port. */
#pragma once

#include "relay/event/event.h"
#include "relay/telemetry/log.h"
#include "relay/telemetry/voice.h"

struct dialogue;
struct journal;
struct loop;

struct journal *journal_new(struct loop *loop, struct log *log, const struct voice *voice);
struct journal *journal_open(struct loop *loop, struct log *log, struct event_sink events);
void journal_free(struct journal *journal); /* logs the counts still held; NULL is allowed */

/* Opens, moves or closes the service port. The configuration must live until the next call.
 * False when memory runs out. */
bool journal_configure(struct journal *journal, const struct config *config);
/* Leaves out a problem whose port has `debug = 0`. */
void journal_event(struct journal *journal, const struct relay_event *event, uint64_t now_us);
void journal_notice(struct journal *journal, const struct notice *notice, uint64_t now_us);
/* For `debug = 2`: the frame, decoded. `dialogue` is its port's. */
void journal_traffic(struct journal *journal, const struct traffic *traffic,
                     struct dialogue *dialogue);
