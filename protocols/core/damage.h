/* Sorts the bytes that a framer skips into damaged frames and runs of noise.
 *
 * The search goes on through a bad frame byte by byte, and trips over every false start in it.
 * All of that is one fault, whose cause is known only once it is clear what follows. */
#pragma once

#include "protocols/core/framer.h"

/* A byte that starts no frame. Positions count from the start of the stream. */
struct damage_byte {
    uint64_t at;
    uint64_t seen; /* the end of the bytes that were examined with it */
    uint8_t byte;
    bool is_padding, starts_burst, follows_frame;
    struct scan scan;
};

struct damage {
    const struct protocol *protocol;
    struct framer_sink sink;

    bool open, reported;
    bool only_padding;
    struct damage_byte first;
    uint64_t end;   /* of the bad frame, as far as it had arrived */
    uint64_t reach; /* of the bad frame, as far as it may go */
    uint64_t next;  /* after the last byte skipped */
};

void damage_add(struct damage *damage, const struct damage_byte *skipped, uint64_t now_us);
/* Reports the open fault, if that is still to do. What arrives next may yet be part of it. */
void damage_report(struct damage *damage, uint64_t now_us);
/* Reports and ends the open fault: because a good frame follows, or because nothing does. */
void damage_end_at_frame(struct damage *damage, uint64_t now_us);
void damage_end(struct damage *damage, uint64_t now_us);

/* Tells the sink of a problem that needs no sorting. */
void damage_tell(const struct damage *damage, struct frame_problem problem, uint64_t now_us);
