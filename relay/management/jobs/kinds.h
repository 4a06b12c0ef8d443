/* The kinds of job: one for each verb. */
#pragma once

#include "relay/management/job.h"

extern const struct job_kind status_job, monitor_job, debug_job, reload_job;
extern const struct job_kind show_job, change_job, rekey_job, console_job, poll_job;

/* NULL for ping, which is no job, and for a verb of a later version. */
const struct job_kind *job_kind_of(uint8_t verb);
