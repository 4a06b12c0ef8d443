#include "relay/management/jobs/monitor.h"

#include "relay/management/jobs/kinds.h"

#include <strings.h>

struct monitor_state {
    struct management_request filter;
    uint64_t started_us;
};

static void start(struct management_job *job, const struct management_request *request,
                  uint64_t now_us)
{
    *(struct monitor_state *)job->state = (struct monitor_state){*request, now_us};
    job->context->monitor_count++;
    if ((*request->port && !context_need_port(job->context, request->port, job->records)) ||
        (*request->peer && !context_need_peer(job->context, request->peer, job->records)))
        return;
    const char *name = context_config(job->context)->name;
    record_queue_offer(job->records,
                       &(struct management_record){.type = RECORD_WATCHING, .name = name});
}

static void stop(struct management_job *job, uint64_t now_us)
{
    (void)now_us;
    job->context->monitor_count--;
}

const struct job_kind monitor_job = {
    .name = "monitor",
    .needs = MANAGE_WATCH,
    .is_bulk = true,
    .burst_size = 200,
    .state_size = sizeof(struct monitor_state),
    .start = start,
    .stop = stop,
};

/* NULL for a job of another kind. */
static const struct management_request *filter_of(const struct management_job *job)
{
    return job->kind == &monitor_job ? &((const struct monitor_state *)job->state)->filter : NULL;
}

static bool name_passes(const char *wanted, const char *name)
{
    return !*wanted || strcasecmp(wanted, name) == 0;
}

static bool address_passes(const struct management_request *filter, const struct traffic *traffic)
{
    for (size_t i = 0; i < filter->range_count && traffic->has_address; i++)
        if (filter->ranges[i].first <= traffic->address &&
            traffic->address <= filter->ranges[i].last)
            return true;
    return filter->range_count == 0;
}

static void show(struct management_job *job, struct management_record *record, uint64_t now_us)
{
    const struct monitor_state *state = job->state;
    record->time_us = sub_saturating(now_us, state->started_us);
    job->shown_us = now_us;
    record_queue_offer(job->records, record);
    job->context->reschedule(job->context->user);
}

void monitors_show_traffic(struct management_context *context, const struct traffic *traffic,
                           uint64_t now_us)
{
    if (!context->monitor_count)
        return;
    struct management_record record = {
        .type = RECORD_FRAME,
        .name = traffic->port->name,
        .peer = traffic->peer ? traffic->peer->name : "",
        .protocol = traffic->port->protocol->name,
        .written = traffic->written,
        .context = traffic->context,
        .bytes = traffic->frame,
    };
    for (struct management_job *job = context->jobs; job; job = job->next) {
        const struct management_request *filter = filter_of(job);
        if (filter && name_passes(filter->port, record.name) &&
            name_passes(filter->peer, record.peer) && address_passes(filter, traffic))
            show(job, &record, now_us);
    }
}

/* A filter hides only what is about another port or peer: a link that fails concerns them all. */
void monitors_show_event(struct management_context *context, const struct relay_event *event,
                         uint64_t now_us)
{
    struct management_record record = {
        .type = RECORD_NOTICE, .name = event_source(event), .text = event->text};
    for (struct management_job *job = context->jobs; job; job = job->next) {
        const struct management_request *filter = filter_of(job);
        if (filter && (!event->port || name_passes(filter->port, event->port->name)) &&
            (!event->peer || name_passes(filter->peer, event->peer->name)))
            show(job, &record, now_us);
    }
}
