/* What the link hands over: each message goes to the port that it names, once it is clear that the
 * two ports belong together. Otherwise it is refused, and both ends say why. */
#pragma once

#include "relay/exchange/inventory.h"

/* Returns what the link's deliver hook returns. */
uint32_t dispatch_message(struct hub *hub, const struct inventory *inventory,
                          const struct link_delivery *delivery);
