/* Keeps the history from the loop's side. It queues events, takes snapshots of the counters a slice
 * at a time, and hands both to a thread that writes them. So the loop never waits for the disk, and
 * a frame costs nothing more with history on. While the file cannot be written, a bounded queue
 * holds the events, and the counters themselves hold the figures. */
#pragma once

#include "relay/exchange/exchange.h"
#include "relay/telemetry/entry.h"
#include "relay/telemetry/versions.h"

struct loop;
struct recorder;

/* Its own troubles go to `events`, but never from inside recorder_add. NULL without memory. */
struct recorder *recorder_new(struct loop *loop, const char *path,
                              const struct peer_versions *versions, struct event_sink events);
/* Writes what is left: with `waits`, for up to some seconds; else in the background. NULL is
 * allowed. */
void recorder_free(struct recorder *recorder, bool waits);

const char *recorder_path(const struct recorder *recorder);
/* Figures are taken between these two. Detach before the exchange is configured or freed. */
void recorder_attach(struct recorder *recorder, const struct exchange *exchange);
void recorder_detach(struct recorder *recorder);

void recorder_add(struct recorder *recorder, const struct event_entry *entry);
/* Every change counts for availability, also one that is not announced. */
void recorder_peer_changed(struct recorder *recorder, uint16_t id, bool up, uint64_t now_us);
