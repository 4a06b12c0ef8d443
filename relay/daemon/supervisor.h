/* Tells systemd how the relay is, as sd_notify(3) describes. Does nothing without NOTIFY_SOCKET. */
#pragma once

struct loop;
struct supervisor;

/* Feeds the watchdog from the loop, if one is set. NULL when memory runs out. */
struct supervisor *supervisor_new(struct loop *loop);
void supervisor_free(struct supervisor *supervisor); /* NULL is allowed */

void supervisor_ready(struct supervisor *supervisor); /* once devices have had their first try */
void supervisor_reloading(struct supervisor *supervisor);
void supervisor_stopping(struct supervisor *supervisor);
