/* The state file: where each peer was last heard from. It is text:
 *
 *     farwire-state 1
 *     peer ID LINK HOST PORT SCOPE LOCAL-HOST
 *
 * A reader skips lines that it does not understand, and words beyond those that it knows. */
#pragma once

#include "relay/config/config.h"

struct sighting {
    uint16_t peer_id;
    char link[CONFIG_NAME_SIZE];
    struct link_address address;
};

/* Sorted. The holder frees `items`. */
struct sightings {
    struct sighting *items;
    size_t count;
};

void sightings_sort(struct sightings *sightings);
const struct sighting *sightings_find(const struct sightings *sightings, uint16_t peer_id,
                                      const char *link);
bool sightings_equal(const struct sightings *one, const struct sightings *other);

/* Whatever can be understood; nothing when the file is missing or is something else. */
struct sightings state_file_read(const char *path);
/* Replaces the file atomically and durably, and so may block. Returns 0 or an errno value. */
int state_file_write(const char *path, const struct sightings *sightings);
