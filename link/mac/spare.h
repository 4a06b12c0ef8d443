/* Finds the air time that a master's polls leave over, for background traffic.
 *
 * A packet cannot be called back, so it must not start where the next poll is likely to fall. A
 * master mostly pauses as long as it did last time, so we keep out of the end of such a pause. If
 * that leaves nothing, background traffic still gets a twentieth, so that a remote command ends. */
#pragma once

#include "link/mac/timing.h"

/* All zero is a channel that nobody polls. */
struct spare {
    uint64_t polled_us;    /* the latest poll */
    uint64_t busy_us;      /* the end of the latest traffic that was not background */
    uint64_t pauses_us[2]; /* before the last two polls */
    uint64_t owed_us;      /* when background traffic goes, whatever else there is */
};

/* The time is when the master asked, however long the poll has then waited. */
void spare_note_poll(struct spare *spare, uint64_t asked_us);
void spare_note_traffic(struct spare *spare, uint64_t end_us);
void spare_note_background(struct spare *spare, uint64_t turn_us, uint64_t now_us);

bool spare_was_polled(const struct spare *spare, uint64_t within_us, uint64_t now_us);
/* When a background turn of this length may start, if nothing else is waiting then. */
uint64_t spare_start_us(const struct spare *spare, const struct timing *timing, uint64_t turn_us,
                        uint64_t now_us);
