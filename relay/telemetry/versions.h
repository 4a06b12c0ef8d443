/* The version of each peer's software, as it last told us. Pure. */
#pragma once

#include "link/link.h"

enum { VERSION_TEXT_SIZE = 16 };

/* By id. Pages that are never touched cost nothing. */
struct peer_versions {
    char of[UINT16_MAX + 1][VERSION_TEXT_SIZE];
};

/* NULL when unknown. A peer on wire 1 tells none, so what is stored is from before a downgrade. */
static inline const char *peer_version(const struct peer_versions *versions,
                                       const struct link_peer_status *peer)
{
    return versions && *versions->of[peer->id] && peer->wire_version != 1 ? versions->of[peer->id]
                                                                          : NULL;
}
