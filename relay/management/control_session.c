#include "relay/management/control_session.h"

#include "relay/management/jobs/kinds.h"
#include "relay/management/remote/ping.h"

#include <event2/buffer.h>

enum {
    STATUS_SLICE = 16 * 1024, /* frames wait while a slice is made */
    BACKLOG = 256 * 1024,
};

static bool pass_input(struct control_session *session, struct management *management,
                       struct frame packed, uint64_t now_us)
{
    struct job_input input;
    if (!job_input_read(&(struct wire_reader){.at = packed.bytes, .left = packed.size}, &input) ||
        (input.type != INPUT_BYTES && input.type != INPUT_CONTROL))
        return false;
    input.expires_us = LINK_NEVER;
    if (session->remote.records)
        client_session_send_input(&management->clients, &session->remote, &input, now_us);
    else
        job_give_input(&session->job, &input, now_us);
    return true;
}

static void start_job(struct control_session *session, struct management_context *context,
                      const struct management_request *request, uint64_t now_us)
{
    session->job = (struct management_job){
        .kind = job_kind_of(request->verb), .context = context, .records = &session->records};
    if (session->job.kind)
        job_start(&session->job, request, now_us);
    else
        record_queue_end(&session->records, OUTCOME_FAILED,
                         "%s cannot do that; it may run an older version",
                         context_config(context)->name);
}

static bool obey(struct control_session *session, struct management *management, struct frame body,
                 uint64_t now_us)
{
    struct wire_reader reader = {.at = body.bytes, .left = body.size};
    const char *at = chunk_get_text(&reader);
    struct management_request request;
    if (!request_read(&reader, &request) || !request.verb || strlen(at) >= CONFIG_NAME_SIZE)
        return false;
    if (request.verb == VERB_INPUT)
        return session->verb && session->verb != VERB_PING &&
               pass_input(session, management, request.bytes, now_us);
    bool is_ping = request.verb == VERB_PING;
    if ((is_ping && *at) || (session->verb && !(is_ping && session->verb == VERB_PING)))
        return false;

    session->verb = request.verb;
    session->records.limit = request.verb == VERB_STATUS && !*at ? STATUS_SLICE : BACKLOG;
    if (is_ping)
        ping_send(&management->clients, &session->remote, &request, &session->records, now_us);
    else if (*at)
        client_session_ask(&management->clients, &session->remote, at, &request, &session->records,
                           now_us);
    else
        start_job(session, &management->context, &request, now_us);
    return true;
}

void control_session_read(struct control_session *session, struct management *management,
                          struct evbuffer *input, uint64_t now_us)
{
    while (!session->records.ended) {
        struct chunk chunk = chunk_peek(input, REQUEST_MAX_SIZE);
        if (chunk.state == CHUNK_PARTIAL)
            return;
        if (chunk.state == CHUNK_BAD || !obey(session, management, chunk.body, now_us))
            record_queue_end(&session->records, OUTCOME_MISUSED,
                             "the relay cannot read the request");
        evbuffer_drain(input, chunk.size);
    }
    evbuffer_drain(input, SIZE_MAX);
}

void control_session_drained(struct control_session *session, uint64_t now_us)
{
    record_queue_drained(&session->records);
    job_refill(&session->job, now_us);
}

void control_session_end(struct control_session *session, struct management *management,
                         uint64_t now_us)
{
    job_stop(&session->job, now_us);
    client_session_close(&management->clients, &session->remote, now_us);
}
