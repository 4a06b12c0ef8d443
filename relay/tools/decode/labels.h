/* What logs put beside their hex: timestamps, words such as "TX:", colours, and the lines with
 * which `monitor --hex` introduces each frame. They are turned into spaces, so that a mistake in
 * the hex keeps its column. */
#pragma once

#include <stddef.h>

enum line_label {
    LABEL_NONE,
    LABEL_REQUEST, /* a monitor's line: the hex that follows it is one frame from a master */
    LABEL_REPLY,
};

enum line_label labels_blank(char *line, size_t length);
