/* Which tag each path carries.
 *
 * The ends have their own names for links, so each lists its paths in the handshake: four bits for
 * each, in order of preference, holding the kind of medium and whether a short tag will do. Paths
 * of one kind are paired in that order. A tag is short only where both ends want it so. */
#pragma once

#include "link/route/path.h"

/* From 1. It is part of each packet's nonce. */
uint8_t tags_medium_kind(const struct link_medium_settings *medium);
uint16_t tags_offer(const struct path_set *paths);
bool tags_are_short(const struct path *path, uint16_t peer_offer);
