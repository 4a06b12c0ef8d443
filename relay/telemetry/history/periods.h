/* Figures are kept by period, in four tiers: quarter hours, four hours, days and months, all in
 * UTC. A tier holds a fixed number of periods, and adds its oldest into the next tier to make room.
 * So each count is stored exactly once, and the size is bounded. "Oldest" is the order of writing,
 * not the date: a clock that jumps ahead by years prunes nothing. */
#pragma once

#include "relay/telemetry/history/database.h"
#include "relay/telemetry/history/figures.h"

#define HISTORY_ADD_COLUMN(name) ", " #name " = " #name " + excluded." #name
/* Ends an INSERT into `figures` that adds to a row which is there already. */
#define HISTORY_OR_ADD                             \
    " ON CONFLICT (period, series) DO UPDATE SET " \
    "polls = polls" HISTORY_FIGURES(HISTORY_ADD_COLUMN)

/* The id of the quarter hour to write to at that time. */
int64_t periods_current(struct database *database, int64_t time_s);
/* Rolls up what the tiers have in excess. True when a month has been dropped. */
bool periods_roll_up(struct database *database);
