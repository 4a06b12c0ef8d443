#include "relay/management/outlet.h"

#include <event2/buffer.h>
#include <stdarg.h>
#include <stdio.h>

bool outlet_is_full(const struct outlet *outlet)
{
    return evbuffer_get_length(outlet->queue) >= outlet->limit;
}

static bool accepts(const struct outlet *outlet)
{
    return !outlet->ended && !outlet->lost && !outlet_is_full(outlet);
}

void outlet_offer(struct outlet *outlet, const struct record *record)
{
    if (!accepts(outlet) || !record_append(outlet->queue, record))
        outlet->lost++;
}

void outlet_offer_chunk(struct outlet *outlet, struct frame body)
{
    if (!accepts(outlet) || !chunk_append(outlet->queue, body, (struct frame){0}))
        outlet->lost++;
}

static void own_up(struct outlet *outlet)
{
    struct record record = {.type = RECORD_LOST, .number = outlet->lost};
    if (outlet->lost && !outlet->ended && record_append(outlet->queue, &record))
        outlet->lost = 0;
}

void outlet_lose(struct outlet *outlet, uint64_t count)
{
    bool has_room = accepts(outlet);
    outlet->lost += count;
    if (has_room)
        own_up(outlet);
}

void outlet_drained(struct outlet *outlet)
{
    own_up(outlet);
}

void outlet_end(struct outlet *outlet, enum outcome outcome, const char *format, ...)
{
    if (outlet->ended)
        return;
    char text[RECORD_MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    own_up(outlet);
    record_append(outlet->queue,
                  &(struct record){.type = RECORD_END, .outcome = (uint8_t)outcome, .text = text});
    outlet->ended = true;
}
