/* The role of an `async` port: plain bytes both ways, sent no faster than the far line takes them.
 *
 * The serial counts what has been sent, in units of 64 bytes of the receiver's queue. Now and then
 * a message asks for credit, which the receiver gives once it has written that message. So the
 * receiver keeps no count, and losses and restarts heal with the next request for credit.
 *
 * Line settings and modem signals travel among the bytes, each in its place. */
#pragma once

#include "relay/exchange/port/port.h"

extern const struct port_role pipe_role;
