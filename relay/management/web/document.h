/* /status.json and /metrics, made a slice at a time: frames pass between the slices, and a large
 * network needs no large buffer. */
#pragma once

#include "relay/management/status/gather.h"
#include "relay/management/status/render.h"

struct document {
    bool is_metrics, ended;
    struct status_cursor cursor;
    struct rendering rendering;
    size_t metric; /* the index of the one being written */
};

struct document document_json(const struct history *history); /* NULL: without the history */
struct document document_metrics(void);
/* Puts something into the empty buffer, or returns false at the end. */
bool document_next_slice(struct document *document, const struct desk *desk, struct evbuffer *out,
                         uint64_t now_us);
