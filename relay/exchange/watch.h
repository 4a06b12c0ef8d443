/* The site's half of mirror mode: it repeats a centre's reads, and reports what changes. */
#pragma once

#include "relay/exchange/bus.h"

/* In these two, a reply without bytes shows that the slave lives, but must not be mirrored. */
/* A master's watched request was answered. Makes its answer a report too, where it can. */
void watch_start(struct port *port, const struct turn *turn, struct frame reply,
                 struct envelope *envelope);
void watch_poll_answered(struct port *port, const struct turn *poll, struct frame reply);
void watch_poll_failed(struct port *port, const struct turn *poll);

/* A master's request is on the wire, and may change what its slave answers. */
void watch_request_written(struct port *port, const struct turn *turn);
void watch_cancel(struct port *port, const struct remote *centre, uint32_t id);
void watch_forget(struct port *port, uint16_t peer_id); /* 0: every peer's */
/* The link lost a message to this peer, perhaps a report. */
void watch_report_lost(struct port *port, uint16_t peer_id);

/* Queues the polls that are due. Returns when to call again, which is now if it queued any. */
uint64_t watch_run(struct port *port);
