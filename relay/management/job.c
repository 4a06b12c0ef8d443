#include "relay/management/job.h"

#include <strings.h>

static void send_rows(struct job *job, uint64_t now_us)
{
    struct row row;
    uint8_t packed[ROW_MAX_PACKED];
    while (!job->outlet->ended && !outlet_is_full(job->outlet)) {
        if (!status_next_row(job->desk, &job->cursor, &row, now_us)) {
            outlet_end(job->outlet, OUTCOME_DONE, "%s", "");
            return;
        }
        struct wire_writer writer = {.bytes = packed, .capacity = sizeof packed};
        row_pack(&row, job->request.known_words, &writer);
        outlet_offer(job->outlet,
                     &(struct record){.type = RECORD_ROW, .bytes = {packed, writer.size}});
    }
}

static void start_monitor(struct job *job)
{
    const struct request *request = &job->request;
    if ((*request->port && !desk_need_port(job->desk, request->port, job->outlet)) ||
        (*request->peer && !desk_need_peer(job->desk, request->peer, job->outlet)))
        return;
    const char *name = exchange_config(job->desk->exchange)->name;
    outlet_offer(job->outlet, &(struct record){.type = RECORD_WATCHING, .name = name});
    LIST_INSERT_HEAD(&job->desk->monitors, job, among_monitors);
    job->monitoring = true;
}

static void set_debug(struct job *job, const char *viewer, uint64_t now_us)
{
    unsigned level = job->request.level;
    const struct port_config *port = desk_need_port(job->desk, job->request.port, job->outlet);
    if (!port)
        return;
    if (level > MAX_DEBUG_LEVEL) {
        outlet_end(job->outlet, OUTCOME_MISUSED, "the level must be 0, 1 or 2");
        return;
    }
    exchange_set_debug(exchange_port(job->desk->exchange, port), level);
    desk_notice(job->desk, NOTICE_ALWAYS, port->name, now_us, "debugging level set to %u%s%s",
                level, viewer ? " by " : "", viewer ? viewer : "");
    outlet_end(job->outlet, OUTCOME_DONE, "%s: port %s is at debugging level %u",
               exchange_config(job->desk->exchange)->name, port->name, level);
}

static void pass_complaint(void *outlet, bool is_error, const char *line)
{
    (void)is_error;
    outlet_offer(outlet, &(struct record){.type = RECORD_COMPLAINT, .text = line});
}

static void reload(struct job *job)
{
    const struct desk *desk = job->desk;
    struct config_reporter reporter = {.user = job->outlet, .report = pass_complaint};
    if (desk->host.reload(desk->host.user, &reporter))
        outlet_end(job->outlet, OUTCOME_DONE, "reloaded %s", exchange_config(desk->exchange)->path);
    else
        outlet_end(job->outlet, OUTCOME_MISUSED, "the file was refused; the old settings stay");
}

void job_start(struct job *job, struct desk *desk, const struct request *request,
               const char *viewer, struct outlet *outlet, uint64_t now_us)
{
    *job = (struct job){.desk = desk, .outlet = outlet, .request = *request, .started_us = now_us};
    if (request->verb == VERB_STATUS)
        send_rows(job, now_us);
    else if (request->verb == VERB_MONITOR)
        start_monitor(job);
    else if (request->verb == VERB_DEBUG)
        set_debug(job, viewer, now_us);
    else if (request->verb == VERB_RELOAD && !viewer)
        reload(job);
    else
        outlet_end(outlet, OUTCOME_FAILED, "%s cannot do that; it may run an older version",
                   exchange_config(desk->exchange)->name);
}

void job_continue(struct job *job, uint64_t now_us)
{
    if (job->request.verb == VERB_STATUS)
        send_rows(job, now_us);
}

void job_stop(struct job *job)
{
    if (job->monitoring)
        LIST_REMOVE(job, among_monitors);
    *job = (struct job){0};
}

static bool name_passes(const char *wanted, const char *name)
{
    return !*wanted || strcasecmp(wanted, name) == 0;
}

static bool address_passes(const struct request *filter, const struct traffic *traffic)
{
    for (size_t i = 0; i < filter->range_count && traffic->has_address; i++)
        if (filter->ranges[i].first <= traffic->address &&
            traffic->address <= filter->ranges[i].last)
            return true;
    return filter->range_count == 0;
}

static void show(struct job *job, struct record *record, uint64_t now_us)
{
    record->time_us = sub_saturating(now_us, job->started_us);
    job->shown_us = now_us;
    outlet_offer(job->outlet, record);
}

void jobs_show_traffic(struct desk *desk, const struct traffic *traffic, uint64_t now_us)
{
    struct record record = {
        .type = RECORD_FRAME,
        .name = traffic->port->name,
        .peer = traffic->peer ? traffic->peer->name : "",
        .protocol = traffic->port->protocol->name,
        .written = traffic->written,
        .context = traffic->context,
        .bytes = traffic->frame,
    };
    struct job *job;
    LIST_FOREACH (job, &desk->monitors, among_monitors)
        if (name_passes(job->request.port, record.name) &&
            name_passes(job->request.peer, record.peer) && address_passes(&job->request, traffic))
            show(job, &record, now_us);
}

/* A filter hides only what is about another port or peer: a link that fails concerns them all. */
void jobs_show_notice(struct desk *desk, const struct notice *notice, uint64_t now_us)
{
    struct record record = {.type = RECORD_NOTICE, .name = notice->source, .text = notice->text};
    struct job *job;
    LIST_FOREACH (job, &desk->monitors, among_monitors)
        if ((!notice->port || name_passes(job->request.port, notice->port->name)) &&
            (!notice->peer || name_passes(job->request.peer, notice->peer->name)))
            show(job, &record, now_us);
}
