/* The role of a port that is wired to slaves. It gives the requests of all masters their turns on
 * the line (queue.h), finds the request that each frame from a slave answers (matcher.h), and sends
 * the other frames to whoever listens (audience.h). */
#pragma once

#include "relay/exchange/port/port.h"

extern const struct port_role bus_role;

/* Queues a borrower's request, whose reply goes to port->poller. False if it is no valid request,
 * or there is no room. */
bool bus_poll(struct port *port, struct frame request, uint64_t expires_us);
