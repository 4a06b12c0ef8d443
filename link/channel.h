/* When each path may transmit: at once on plain UDP, paced by air time and duty cycle where there
 * is an air rate, and by turns on a half-duplex radio.
 *
 * Radios neither sense the carrier nor all hear each other, so turns rest on the cue in each
 * packet. Whoever asks keeps silent until the answer or its timeout; whoever is asked answers
 * inside that silence; whoever overhears keeps out; and whoever has company backs off at random. */
#pragma once

#include "link/state.h"

void channel_init(struct link_medium *medium);
/* Sends what the path has, now or when its turn comes. */
void channel_offer(struct path *path, uint64_t now_us);
/* For a path that is about to go away. */
void channel_forget(struct path *path);
/* A packet has ended on a radio. `path` is NULL if it was not for us. */
void channel_heard(struct link_medium *medium, struct path *path,
                   const struct packet_header *header, uint64_t now_us);
uint64_t channel_air_left_us(const struct link_medium *medium, uint64_t now_us);
