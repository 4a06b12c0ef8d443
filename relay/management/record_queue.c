#include "relay/management/record_queue.h"

#include <event2/buffer.h>
#include <stdarg.h>
#include <stdio.h>

bool record_queue_is_full(const struct record_queue *queue)
{
    return evbuffer_get_length(queue->chunks) >= queue->limit;
}

static bool accepts(const struct record_queue *queue)
{
    return !queue->ended && !queue->lost && !record_queue_is_full(queue);
}

void record_queue_offer(struct record_queue *queue, const struct management_record *record)
{
    if (!accepts(queue) || !record_append(queue->chunks, record))
        queue->lost++;
}

void record_queue_put(struct record_queue *queue, const struct management_record *record)
{
    if (queue->ended || !record_append(queue->chunks, record))
        queue->lost++;
}

void record_queue_offer_chunk(struct record_queue *queue, struct frame body)
{
    if (!accepts(queue) || !chunk_append(queue->chunks, body, (struct frame){0}))
        queue->lost++;
}

static void report_loss(struct record_queue *queue)
{
    struct management_record record = {.type = RECORD_LOST, .number = queue->lost};
    if (queue->lost && !queue->ended && record_append(queue->chunks, &record))
        queue->lost = 0;
}

void record_queue_lose(struct record_queue *queue, uint64_t count)
{
    bool has_room = accepts(queue);
    queue->lost += count;
    if (has_room)
        report_loss(queue);
}

void record_queue_drained(struct record_queue *queue)
{
    report_loss(queue);
}

void record_queue_progress(struct record_queue *queue, const char *format, ...)
{
    char text[RECORD_MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    record_queue_offer(queue, &(struct management_record){.type = RECORD_PROGRESS, .text = text});
}

static void pass_complaint(void *queue, bool is_error, const char *line)
{
    (void)is_error;
    record_queue_offer(queue, &(struct management_record){.type = RECORD_COMPLAINT, .text = line});
}

struct config_reporter record_queue_reporter(struct record_queue *queue)
{
    return (struct config_reporter){.user = queue, .report = pass_complaint};
}

void record_queue_end(struct record_queue *queue, enum outcome outcome, const char *format, ...)
{
    if (queue->ended)
        return;
    char text[RECORD_MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    report_loss(queue);
    record_append(
        queue->chunks,
        &(struct management_record){.type = RECORD_END, .outcome = (uint8_t)outcome, .text = text});
    queue->ended = true;
}
