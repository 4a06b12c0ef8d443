/* Former names, until status/ and web/ use those of context.h. */
#pragma once

#include "relay/management/context.h"

#include <sys/queue.h>

struct loop;

#define desk management_context
#define desk_link_in_use link_in_use
#define desk_notice(context, level, name, ...) \
    event_raise(&(context)->host.events,       \
                (struct relay_event){.kind = &event_note, .source = (name)}, __VA_ARGS__)
