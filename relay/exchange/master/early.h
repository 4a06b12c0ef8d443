/* The centre's half of `forward = early`: writing a reply while its site is still reading it.
 *
 * The parts fill a playout buffer. Writing starts late enough that the line never runs dry, by the
 * site's word on its own line and by the link's jitter. Each time that it runs dry all the same,
 * the margin grows by as much; once that exceeds a frame's time, frames are simply written whole.
 *
 * The parts never amount to a valid frame. Only the ordinary answer, checked like any other, can
 * complete them, so a damaged or unwanted reply stays damaged. */
#pragma once

#include "relay/exchange/master/routes.h"
#include "relay/exchange/port/port.h"

struct early_writer;

struct early_writer *early_writer_new(struct port_client *client); /* NULL when memory runs out */
void early_writer_free(struct early_writer *writer);               /* NULL is allowed */

/* A MESSAGE_PART of the answer that this client is waiting for. */
void early_writer_take(struct early_writer *writer, const struct port_message *message,
                       const struct routes *routes);
/* If the frame's start has been written, writes the rest, and returns true. */
bool early_writer_finish(struct early_writer *writer, struct frame frame,
                         const struct frame_meta *meta, struct route_target *target);
/* The master has spoken, so it no longer listens. */
void early_writer_abandon(struct early_writer *writer);
/* Starts writing when it is time, and returns when to call again. */
uint64_t early_writer_run(struct early_writer *writer);
