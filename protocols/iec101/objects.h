/* What the parts of the IEC 60870-5-101 describer share. */
#pragma once

#include "protocols/core/layout.h"

/* A kind of application data unit. */
struct iec101_type {
    uint8_t code;
    const char *name;
    const struct layout_slot *object; /* what follows each object's address */
};

/* NULL for a type whose objects are not known here. */
const struct iec101_type *iec101_type_find(uint8_t code);
