/* `monitor`: a job that is shown the frames and events that pass its filter. */
#pragma once

#include "relay/management/context.h"

/* May be called from inside the exchange. */
void monitors_show_traffic(struct management_context *context, const struct traffic *traffic,
                           uint64_t now_us);
void monitors_show_event(struct management_context *context, const struct relay_event *event,
                         uint64_t now_us);
