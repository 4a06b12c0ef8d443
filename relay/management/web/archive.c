#include "relay/management/web/archive.h"

#include "link/base/units.h"
#include "relay/io/wall_clock.h"
#include "relay/telemetry/history/query.h"
#include "relay/telemetry/task.h"

#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <stdlib.h>
#include <string.h>

enum { HOUR_S = 3600, DAY_S = 24 * HOUR_S, NEWEST_EVENTS = 1000 };

/* Each step is the length of the history's periods at that range's far end. */
static const struct archive_range {
    const char *name;
    int span_s, step_s;
} ranges[] = {
    {"day", DAY_S, HOUR_S / 4}, {"week", 7 * DAY_S, 4 * HOUR_S}, {"month", 31 * DAY_S, DAY_S}};

struct archive_job {
    struct archive_question question;
    void (*done)(void *user, struct archive_answer answer);
    struct database database;
    char *json;
    char path[];
};

static bool take_name(const struct evkeyvalq *parameters, const char *key,
                      char name[CONFIG_NAME_SIZE])
{
    const char *value = evhttp_find_header(parameters, key);
    return snprintf(name, CONFIG_NAME_SIZE, "%s", value ? value : "") < CONFIG_NAME_SIZE;
}

bool archive_parse(struct archive_question *question, enum archive_topic topic, const char *query)
{
    struct evkeyvalq parameters;
    if (evhttp_parse_query_str(query ? query : "", &parameters) != 0)
        return false;
    *question = (struct archive_question){.topic = topic};
    const char *range = evhttp_find_header(&parameters, "range");
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++)
        if (strcmp(ranges[i].name, range ? range : "day") == 0) {
            question->span_s = ranges[i].span_s;
            question->step_s = ranges[i].step_s;
        }
    bool is_valid = question->span_s && take_name(&parameters, "peer", question->peer) &&
                    take_name(&parameters, "link", question->link);
    evhttp_clear_headers(&parameters);
    return is_valid;
}

static void append(void *array, json_t *event)
{
    json_array_append(array, event);
}

static json_t *events_of(struct database *database, const struct history_query *query)
{
    json_t *events = json_array();
    history_events(database, query, append, events);
    return events;
}

static json_t *figures_of(struct database *database, const struct history_query *query)
{
    json_t *figures = json_pack("{sI sI sI so}", "from_s", (json_int_t)query->from_s, "now_s",
                                (json_int_t)query->now_s, "step_s", (json_int_t)query->step_s,
                                "steps", history_chart(database, query));
    if (query->peer) {
        json_t *report = history_report(database, query);
        json_object_set(figures, "total",
                        json_array_size(report) ? json_array_get(report, 0) : json_null());
        json_object_set_new(figures, "slaves", history_slaves(database, query));
        json_decref(report);
    }
    return figures;
}

static void work(void *argument)
{
    struct archive_job *job = argument;
    const struct archive_question *question = &job->question;
    int64_t now_s = (int64_t)(wall_clock_us() / SECONDS(1));
    int64_t until_s = now_s - now_s % question->step_s + question->step_s;
    struct history_query query = {
        .from_s = until_s - question->span_s,
        .until_s = until_s,
        .now_s = now_s,
        .peer = *question->peer ? question->peer : NULL,
        .link = *question->link ? question->link : NULL,
        .step_s = question->step_s,
        .newest = NEWEST_EVENTS,
    };
    if (database_open(&job->database, job->path, false)) {
        json_t *answer =
            (question->topic == ARCHIVE_EVENTS ? events_of : figures_of)(&job->database, &query);
        job->json = json_dumps(answer, JSON_COMPACT | JSON_REAL_PRECISION(12));
        json_decref(answer);
    }
    if (!job->json)
        database_fail(&job->database, SQLITE_NOMEM, "out of memory");
    database_close(&job->database);
}

static void discard(void *argument)
{
    struct archive_job *job = argument;
    free(job->json);
    free(job);
}

static void on_done(void *user, void *argument)
{
    struct archive_job *job = argument;
    bool succeeded = !job->database.error;
    job->done(user, (struct archive_answer){succeeded, succeeded ? job->json : job->database.why});
    discard(job);
}

struct task *archive_ask(struct loop *loop, const char *path,
                         const struct archive_question *question,
                         void (*done)(void *user, struct archive_answer answer), void *user)
{
    static const struct task_steps steps = {work, on_done, discard};
    size_t path_size = strlen(path) + 1;
    struct archive_job *job = malloc(sizeof *job + path_size);
    if (!job)
        return NULL;
    *job = (struct archive_job){.question = *question, .done = done};
    memcpy(job->path, path, path_size);
    struct task *task = task_start(loop, &steps, user, job);
    if (!task)
        free(job);
    return task;
}
