/* Bytes copied from a bus, in the lines that someone wrote them in, and where their frames are.
 *
 * The relay's framer knows who is talking and when silence falls. Here both sides' frames are
 * mixed, and a line's end may be a frame's end or only the edge of the page. Pure. */
#pragma once

#include "protocols/core/protocol.h"

struct listing {
    const struct protocol *protocol;
    struct frame_context context;
    bool origin_stated; /* else frames are tried both ways */
    bool complete;      /* no more lines belong to these */

    uint8_t *bytes;
    uint32_t *lines; /* the number of each byte's line */
    size_t size, capacity;
};

/* False when memory runs out. */
bool listing_add_line(struct listing *listing, struct frame bytes, uint32_t number);
void listing_discard(struct listing *listing, size_t size);
void listing_free(struct listing *listing);

bool listing_ends_line(const struct listing *listing, size_t end);

/* What the bytes from `at` on are if they come from `origin`, taking in more lines as needed. */
struct scan listing_scan(const struct listing *listing, size_t at, enum frame_origin origin);

struct damage_extent {
    size_t size; /* 0: only further lines can tell */
    struct frame_problem problem;
};

/* Where no frame starts at `at`: how far the damaged frame or the noise goes, and what is wrong. */
struct damage_extent listing_damage(const struct listing *listing, size_t at);
