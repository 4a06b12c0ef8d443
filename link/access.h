/* What a medium's MAC may ask of the peers on it. */
#pragma once

#include "link/internal.h"

extern const struct mac_hooks access_hooks;
