#include "relay/management/job.h"

#include <assert.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

enum { SHORT_MESSAGE_SIZE = 64 };

void job_start(struct management_job *job, const struct management_request *request,
               uint64_t now_us)
{
    assert(!job->state);
    if (!(job->state = calloc(1, job->kind->state_size + 1))) {
        record_queue_end(job->records, OUTCOME_FAILED, "the relay is out of memory");
        return;
    }
    snprintf(job->user, sizeof job->user, "%s%s%s", request->user, *job->asker ? " at " : "",
             job->asker);
    job->yields = job->kind->is_bulk;
    job->due_us = LINK_NEVER;
    job->next = job->context->jobs;
    job->context->jobs = job;
    job->kind->start(job, request, now_us);
}

static bool is_at_work(const struct management_job *job)
{
    return job->state && !job->records->ended;
}

void job_refill(struct management_job *job, uint64_t now_us)
{
    if (is_at_work(job) && job->kind->refill)
        job->kind->refill(job, now_us);
}

void job_give_input(struct management_job *job, const struct job_input *input, uint64_t now_us)
{
    if (is_at_work(job) && job->kind->input)
        job->kind->input(job, input, now_us);
}

void job_stop(struct management_job *job, uint64_t now_us)
{
    if (!job->state)
        return;
    struct management_job **link = &job->context->jobs;
    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    if (job->kind->stop)
        job->kind->stop(job, now_us);
    sodium_memzero(job->state, job->kind->state_size);
    free(job->state);
    job->state = NULL;
}

/* One that has ended is due at once, so that it gives back what it holds. */
static uint64_t due_us(const struct management_job *job)
{
    return job->records->ended ? 0 : job->due_us;
}

uint64_t jobs_due(const struct management_context *context)
{
    uint64_t earliest_us = LINK_NEVER;
    for (const struct management_job *job = context->jobs; job; job = job->next)
        earliest_us = min_u64(earliest_us, due_us(job));
    return earliest_us;
}

void jobs_run(struct management_context *context, uint64_t now_us)
{
    for (struct management_job *job = context->jobs, *next; job; job = next) {
        next = job->next;
        if (is_at_work(job) && job->due_us <= now_us) {
            job->due_us = LINK_NEVER;
            job->kind->run(job, now_us);
        }
        if (job->records->ended)
            job_stop(job, now_us);
    }
}

const struct peer_config *job_asker(const struct management_job *job)
{
    return *job->asker ? context_peer(job->context, job->asker) : NULL;
}

uint64_t job_round_trip_us(const struct management_job *job)
{
    const struct peer_config *asker = job_asker(job);
    if (!asker)
        return 0;
    return max_u64(context_peer_status(job->context, asker).rtt_us,
                   context_air_us(job->context, asker, SHORT_MESSAGE_SIZE));
}

uint64_t job_prompt(struct management_job *job, enum record_type type, uint64_t now_us)
{
    record_queue_put(job->records, &(struct management_record){.type = (uint8_t)type});
    return now_us + SECONDS(2) + 3 * job_round_trip_us(job);
}

void job_ask_for_call(struct management_job *job, uint64_t *next_us, uint64_t now_us)
{
    const struct peer_config *asker = job_asker(job);
    if (now_us >= *next_us && asker && context_should_be_called(job->context, asker))
        *next_us = job_prompt(job, RECORD_CALL, now_us);
}

void job_tell(const struct management_job *job, const struct event_kind *kind, uint64_t now_us,
              const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    event_vraise(&job->context->host.events,
                 (struct relay_event){.kind = kind, .peer = job_asker(job)}, now_us, format,
                 arguments);
    va_end(arguments);
}
