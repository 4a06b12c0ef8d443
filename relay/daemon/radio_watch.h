/* Puts what the link knows to be wrong with a radio into words, and raises an event when that
 * changes. Each text names the symptom, and then the remedy. */
#pragma once

#include "link/radio.h"
#include "relay/exchange/exchange.h"

/* What has been told of one link. All zero is the initial state. */
struct radio_watch {
    struct modem_status modem;
    bool ends_differ, air_time_is_off;
};

/* Call every second or so. */
void radio_watch_review(struct radio_watch *watch, const struct exchange *exchange,
                        const struct link_config *link, const struct event_sink *events,
                        uint64_t now_us);
