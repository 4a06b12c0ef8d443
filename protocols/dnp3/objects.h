/* What the parts of the DNP3 describer share. */
#pragma once

#include "protocols/core/layout.h"

struct dnp3_fragment {
    bool headers_only; /* its function names objects without carrying them, as a read does */
    bool continues;    /* in the next frame, so it may stop anywhere */
};

/* The object headers of an application fragment, with their points. */
void describe_dnp3_objects(struct description *out, struct reader *payload,
                           struct dnp3_fragment fragment);
