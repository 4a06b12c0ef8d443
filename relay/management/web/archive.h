/* /events.json and /history.json: the page's questions to the history. They may take long, so they
 * are answered on a thread, one at a time, and frames pass meanwhile. */
#pragma once

#include "relay/config/config.h"

enum archive_topic { ARCHIVE_EVENTS, ARCHIVE_FIGURES };

struct archive_question {
    enum archive_topic topic;
    int64_t span_s, step_s;
    char peer[CONFIG_NAME_SIZE], link[CONFIG_NAME_SIZE]; /* or "" */
};

struct archive_answer {
    bool succeeded;
    const char *text; /* JSON, or why there is none; borrowed */
};

struct loop;
struct task;

/* Reads `range`, `peer` and `link` from a URL's query, which may be NULL. False for a bad one. */
bool archive_parse(struct archive_question *question, enum archive_topic topic, const char *query);
/* Calls `done` from the loop, unless the task is abandoned. NULL when it cannot start. */
struct task *archive_ask(struct loop *loop, const char *path,
                         const struct archive_question *question,
                         void (*done)(void *user, struct archive_answer answer), void *user);
