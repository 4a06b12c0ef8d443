/* Runs the `on-event` program for each event. The rate of starts, the number that run at once, the
 * time that each may take and the queue are all bounded, so neither a storm of events nor a program
 * that hangs can harm the relay. Events of one peer are run one at a time, in order. */
#pragma once

#include "relay/telemetry/entry.h"

struct alarms;
struct loop;

/* Its own troubles go to `events`, but never from inside alarms_add. NULL without memory. */
struct alarms *alarms_new(struct loop *loop, struct event_sink events);
/* Gives what is queued a moment to run. NULL is allowed. */
void alarms_free(struct alarms *alarms);

/* The configuration must live until the next call. */
void alarms_configure(struct alarms *alarms, const struct config *config);
void alarms_add(struct alarms *alarms, const struct event_entry *entry);
