/* Lets one acknowledgement cover several frames of a stream.
 *
 * An acknowledgement costs nearly as much as a short frame, once headers are counted. The sender
 * knows whether more is coming, so it decides: it marks frames as wanting none, and lets only the
 * last of each batch ask. A loss still shows at once, as a gap before the next frame. Should the
 * stream stop in mid-batch, a ping asks for the rest. */
#pragma once

#include "link/delivery/outbox.h"

struct batch {
    uint64_t latest_us, interval_us; /* of the stream's frames */
    unsigned count;                  /* that have not asked */
    uint64_t end_us, flush_us;
};

/* A message is about to be sent. True if it need not ask; `may` false rules that out. */
bool batch_admit(struct batch *batch, const struct message *message, bool may, uint64_t now_us);
/* A packet has asked, for all that went before it. */
void batch_close(struct batch *batch);
/* When to ask with a ping; LINK_NEVER if there is no need. */
uint64_t batch_flush_us(const struct batch *batch);
