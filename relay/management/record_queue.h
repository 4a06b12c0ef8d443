/* The bounded queue of records that waits for one viewer. */
#pragma once

#include "relay/management/message.h"

struct record_queue {
    struct evbuffer *chunks; /* borrowed */
    size_t limit;            /* in bytes; one record may cross it */
    uint64_t lost;           /* records whose loss has not yet been reported */
    bool ended;
};

bool record_queue_is_full(const struct record_queue *queue);
/* Queues the record, or counts it as lost. After a loss all are lost until record_queue_drained, so
 * a slow viewer sees unbroken runs rather than every other line. */
void record_queue_offer(struct record_queue *queue, const struct management_record *record);
/* Queues it whatever the limit, for a job that looks at that itself. */
void record_queue_put(struct record_queue *queue, const struct management_record *record);
/* As record_queue_offer, for a record that is already in its chunk. */
void record_queue_offer_chunk(struct record_queue *queue, struct frame body);
void record_queue_lose(struct record_queue *queue, uint64_t count);
/* Call it when the queue has emptied. */
void record_queue_drained(struct record_queue *queue);
/* Tells the person who waits what is happening. */
__attribute__((format(printf, 2, 3))) void record_queue_progress(struct record_queue *queue,
                                                                 const char *format, ...);
/* Queues each complaint about a configuration. */
struct config_reporter record_queue_reporter(struct record_queue *queue);
/* Queues the last record, whatever the limit. */
__attribute__((format(printf, 3, 4))) void
record_queue_end(struct record_queue *queue, enum outcome outcome, const char *format, ...);
