#include "relay/management/caller.h"

#include <event2/buffer.h>

enum {
    STATUS_SLICE = 16 * 1024, /* frames wait while a slice is made */
    BACKLOG = 256 * 1024,
};

static bool obey(struct caller *caller, struct management *management, struct frame body,
                 uint64_t now_us)
{
    struct wire_reader reader = {.at = body.bytes, .left = body.size};
    const char *at = chunk_get_text(&reader);
    struct frame packed = {reader.at, reader.left};
    struct request request;
    if (!request_read(&reader, &request) || strlen(at) >= CONFIG_NAME_SIZE)
        return false;
    bool is_ping = request.verb == VERB_PING && !*at;
    if (caller->has_asked && !(is_ping && caller->visit.is_ping))
        return false;

    caller->has_asked = true;
    caller->outlet.limit = request.verb == VERB_STATUS && !*at ? STATUS_SLICE : BACKLOG;
    if (is_ping)
        ping_send(management, &caller->visit, &request, &caller->outlet, now_us);
    else if (*at)
        visit_start(management, &caller->visit, at, packed, &caller->outlet, now_us);
    else
        job_start(&caller->job, management->desk, &request, NULL, &caller->outlet, now_us);
    return true;
}

void caller_listen(struct caller *caller, struct management *management, struct evbuffer *input,
                   uint64_t now_us)
{
    while (!caller->outlet.ended) {
        struct chunk chunk = chunk_peek(input, REQUEST_MAX_SIZE);
        if (chunk.state == CHUNK_PARTIAL)
            return;
        if (chunk.state == CHUNK_BAD || !obey(caller, management, chunk.body, now_us))
            outlet_end(&caller->outlet, OUTCOME_MISUSED, "the relay cannot read the request");
        evbuffer_drain(input, chunk.size);
    }
    evbuffer_drain(input, SIZE_MAX);
}

void caller_drained(struct caller *caller, uint64_t now_us)
{
    outlet_drained(&caller->outlet);
    job_continue(&caller->job, now_us);
}

void caller_leave(struct caller *caller, struct management *management, uint64_t now_us)
{
    job_stop(&caller->job);
    visit_stop(management, &caller->visit, now_us);
}
