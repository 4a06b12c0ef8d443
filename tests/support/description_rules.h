/* What must hold for every description and all its renderings, whatever the frame. */
#pragma once

#include "protocols/core/description.h"

/* The first rule that is broken, or NULL. */
const char *description_broken_rule(const struct description *description);

/* Its JSON as report_json_print prints it, and its text in full; the caller frees them. */
char *description_as_json(const struct description *description);
char *description_as_text(const struct description *description);
