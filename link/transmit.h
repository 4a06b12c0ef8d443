/* Seals a drafted packet and hands it to its medium. */
#pragma once

#include "link/state.h"

size_t transmit_size(const struct draft *draft); /* with its tag */
void transmit(struct path *path, struct draft *draft, uint64_t now_us);
