/* The bounded queue of records that waits for one viewer. */
#pragma once

#include "relay/management/message.h"

struct outlet {
    struct evbuffer *queue; /* borrowed */
    size_t limit;           /* in bytes; one record may cross it */
    uint64_t lost;          /* records not yet owned up to */
    bool ended;
};

bool outlet_is_full(const struct outlet *outlet);
/* Queues the record, or counts it as lost. After a loss all are lost until outlet_drained, so a
 * slow viewer sees unbroken runs rather than every other line. */
void outlet_offer(struct outlet *outlet, const struct record *record);
/* The same for a record that is already in its chunk. */
void outlet_offer_chunk(struct outlet *outlet, struct frame body);
void outlet_lose(struct outlet *outlet, uint64_t count);
/* Call it when the queue has emptied. */
void outlet_drained(struct outlet *outlet);
/* Queues the last record, whatever the limit. */
__attribute__((format(printf, 3, 4))) void outlet_end(struct outlet *outlet, enum outcome outcome,
                                                      const char *format, ...);
