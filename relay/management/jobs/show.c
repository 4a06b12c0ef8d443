/* `config show`: the settings in force, a record for each, made only as fast as they are taken. */
#include "relay/config/listing.h"
#include "relay/management/jobs/kinds.h"

#include <stdio.h>

struct show_state {
    uint8_t names[REQUEST_MAX_BYTES];
    size_t names_size;
    size_t offset;          /* in the configuration's listing */
    uint64_t configuration; /* which that is */
};

/* A line that is too long for one record is continued in the next. */
static void send_line(struct management_job *job, const char *line, size_t size)
{
    char piece[RECORD_MAX_TEXT + 1];
    for (size_t sent = 0; sent < size; sent += RECORD_MAX_TEXT) {
        snprintf(piece, sizeof piece, "%.*s", (int)min_u64(size - sent, RECORD_MAX_TEXT),
                 line + sent);
        record_queue_put(job->records,
                         &(struct management_record){.type = RECORD_SETTING, .text = piece});
    }
}

static void send_lines(struct management_job *job, uint64_t now_us)
{
    (void)now_us;
    struct show_state *state = job->state;
    const struct config *config = context_config(job->context);
    if (state->configuration != job->context->configurations) {
        record_queue_end(job->records, OUTCOME_FAILED, "the settings of %s changed; ask again",
                         config->name);
        return;
    }
    while (config->settings[state->offset] && !record_queue_is_full(job->records)) {
        const char *line = config->settings + state->offset;
        size_t size = strcspn(line, "\n") + 1;
        if (listing_selects(line, (struct frame){state->names, state->names_size}))
            send_line(job, line, size);
        state->offset += size;
    }
    if (!config->settings[state->offset])
        record_queue_end(job->records, OUTCOME_DONE, "%s", "");
}

static void start(struct management_job *job, const struct management_request *request,
                  uint64_t now_us)
{
    static const struct event_kind shown = {"config_shown", EVENT_AUDIT, NULL};
    struct show_state *state = job->state;
    state->configuration = job->context->configurations;
    state->names_size = request->bytes.size;
    if (request->bytes.size)
        memcpy(state->names, request->bytes.bytes, request->bytes.size);
    if (*job->asker)
        job_tell(job, &shown, now_us, "config: settings shown to %s", job->user);
    if (job->context->fallback)
        record_queue_progress(job->records, "a change is on trial, and may yet be undone");
    send_lines(job, now_us);
}

const struct job_kind show_job = {
    .name = "config",
    .needs = MANAGE_CONFIGURE,
    .is_bulk = true,
    .burst_size = 1000,
    .state_size = sizeof(struct show_state),
    .start = start,
    .refill = send_lines,
};
