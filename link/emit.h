/* Hands a finished packet to its medium, framed as that needs. */
#pragma once

#include "link/internal.h"

void emit_packet(struct link_medium *medium, const struct link_address *to, const uint8_t *bytes,
                 size_t size, uint64_t now_us);
