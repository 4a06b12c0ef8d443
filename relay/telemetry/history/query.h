/* Questions to the history, for the commands and the web page. Each answer is JSON whose texts are
 * safe to print. They block, and report failure through the database's `error`. */
#pragma once

#include "relay/telemetry/history/database.h"

#include <jansson.h>

struct history_query {
    int64_t from_s, until_s; /* since 1970 */
    int64_t now_s;
    const char *peer; /* NULL: all */
    const char *link; /* a chart without `peer`: that link as a whole */
    int64_t step_s;   /* a chart's */
    int64_t newest;   /* events: look at no more than so many; 0: at all */
    bool unfolded;    /* events: every change of a fault that flaps */
};

/* Calls `take` with each event, oldest first. It borrows the object. */
void history_events(struct database *database, const struct history_query *query,
                    void (*take)(void *user, json_t *event), void *user);
/* An array with an object for each peer, by name; each has `links`. Like the next, it is the
 * caller's, and NULL after an error. */
json_t *history_report(struct database *database, const struct history_query *query);
/* An array with an object for each step that has figures. */
json_t *history_chart(struct database *database, const struct history_query *query);
/* An array with the totals of each of the peer's slaves. */
json_t *history_slaves(struct database *database, const struct history_query *query);
/* The span that the answers cover: figures come in whole periods, and only from while it ran. */
struct history_query history_span(struct database *database, const struct history_query *query);
bool history_knows_peer(struct database *database, const char *peer);
