/* A note: the few bytes that one MAC adds to a packet for the MAC at the other end. It travels
 * under the pair's keys, so unlike a packet's clear header it can be trusted.
 *
 * A leader's note lends the channel. A follower's says what it has waiting. */
#pragma once

#include "link/base/wire.h"

enum { NOTE_MAX_SIZE = 3, NOTE_EPOCHS = 7 };

struct note {
    bool from_leader;
    /* Leader: the length of the turn that it lends. Follower: the air time that it needs. */
    uint64_t time_us;
    /* Leader: the turn may be used for background traffic. Follower: some is waiting. */
    bool background;

    bool collided;     /* follower: it has tried in vain, so others may be trying too */
    bool keeps_turn;   /* follower: a repeater goes on to forward, for `time_us` */
    uint8_t epoch;     /* follower: the note_epoch of the group key that it holds */
    bool has_receipt;  /* follower: `receipt` counts, and `shed_ppm` does not */
    uint8_t receipt;   /* the low bits of the latest broadcast that it has taken */
    uint32_t shed_ppm; /* follower: what it has lately had to drop, as a share of the channel */
};

/* Three bits that tell a key's epoch from its neighbours, and from 0, which is no key. */
static inline uint8_t note_epoch(uint32_t epoch)
{
    return (uint8_t)(epoch ? (epoch - 1) % NOTE_EPOCHS + 1 : 0);
}

/* Returns the size. */
size_t note_write(const struct note *note, uint8_t bytes[NOTE_MAX_SIZE]);
/* Looks through a packet's records. Any bytes are a note: missing fields are 0. */
bool note_find(struct wire_reader records, struct note *note);
/* Whether those records hold any part of a message. */
bool note_rides_with_data(struct wire_reader records);
