/* Carries out one request at this relay, for a viewer here or at a peer. */
#pragma once

#include "relay/management/outlet.h"
#include "relay/management/status/gather.h"

/* All zero is a job that has not started. */
struct job {
    struct desk *desk;
    struct outlet *outlet;
    struct request request;
    struct status_cursor cursor;
    uint64_t started_us, shown_us; /* when a monitor last had a line; 0: never */
    bool monitoring;
    LIST_ENTRY(job) among_monitors;
};

/* `viewer` names the peer that asks, or is NULL for the control socket. */
void job_start(struct job *job, struct desk *desk, const struct request *request,
               const char *viewer, struct outlet *outlet, uint64_t now_us);
/* Refills an outlet that has emptied. */
void job_continue(struct job *job, uint64_t now_us);
void job_stop(struct job *job);

/* Offer something to every monitor whose filter it passes. */
void jobs_show_traffic(struct desk *desk, const struct traffic *traffic, uint64_t now_us);
void jobs_show_notice(struct desk *desk, const struct notice *notice, uint64_t now_us);
