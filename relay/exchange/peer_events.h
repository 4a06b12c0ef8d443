/* What the link reports about peers and packets: it is put into words for the observer, and passed
 * to the ports that it concerns. */
#pragma once

#include "relay/exchange/inventory.h"

void peer_events_take(struct hub *hub, const struct inventory *inventory,
                      const struct link_event *event);
