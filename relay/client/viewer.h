/* Turns a monitor's records into lines and a capture. Frames are decoded here, in the command's own
 * process, so that watching costs the relay and the link only their bytes. */
#pragma once

#include "protocols/core/description.h"
#include "relay/management/message.h"
#include "relay/render/safe_text.h"

#include <stdio.h>

enum { VIEWER_NAME_SIZE = SAFE_TEXT_SIZE(CONFIG_NAME_SIZE) };

struct viewed_port {
    char name[VIEWER_NAME_SIZE];
    const struct protocol *protocol; /* NULL: one that this version does not know */
    uint32_t interface;              /* in the capture */
    struct dialogue dialogue;
};

/* Set the first four, and leave the rest zero. */
struct viewer {
    FILE *out;      /* NULL: no lines */
    int capture_fd; /* after capture_begin; or -1 */
    bool colour, hex;

    uint64_t origin_us; /* the wall clock when the relay's monitor began */
    uint32_t interfaces;
    struct viewed_port ports[CONFIG_MAX_PORTS]; /* a ring */
};

/* `wall_us` is the time since 1970. False, with errno set, when writing fails. */
bool viewer_show(struct viewer *viewer, const struct management_record *record, uint64_t wall_us);
