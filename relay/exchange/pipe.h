/* The role of an `async` port: plain bytes both ways, sent no faster than the far line takes them.
 *
 * The serial counts what has been sent, in units of 64 bytes of the receiver's queue. Now and then
 * a message asks for credit, which the receiver gives once it has written that message. So the
 * receiver keeps no count, and losses and restarts heal with the next request for credit. */
#pragma once

#include "relay/exchange/port.h"

extern const struct role pipe_role;

void pipe_input(struct client *client, struct frame bytes);
void pipe_give_credit(struct port *port, uint16_t serial);
