/* Service messages as lines of time, source and text, for the log and the service port. */
#pragma once

#include "relay/telemetry/log.h"
#include "relay/telemetry/voice.h"

struct dialogue;
struct journal;
struct loop;

struct journal *journal_new(struct loop *loop, struct log *log, const struct voice *voice);
void journal_free(struct journal *journal); /* logs the counts still held; NULL is allowed */

/* Opens, moves or closes the service port. The configuration must live until the next call.
 * False when memory runs out. */
bool journal_configure(struct journal *journal, const struct config *config);
/* Leaves out a problem whose port has `debug = 0`. */
void journal_notice(struct journal *journal, const struct notice *notice, uint64_t now_us);
/* For `debug = 2`: the frame, decoded. `dialogue` is its port's. */
void journal_traffic(struct journal *journal, const struct traffic *traffic,
                     struct dialogue *dialogue);
