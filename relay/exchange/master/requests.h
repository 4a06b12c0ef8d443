/* Frames from a master, on their way to the far ports that their addresses lead to. */
#pragma once

#include "relay/exchange/port/port.h"

void requests_take(struct port_client *client, const struct port_frame *read);
