/* What the rest of the exchange tells a port's loan. loan.h has the borrower's side. */
#pragma once

#include "relay/exchange/port/port.h"

/* The port is about to close. Does nothing unless it is lent. */
void lending_end(struct port *port);
/* From the device. False unless a console has taken it. */
bool lending_take_control(struct port *port, struct line_control control);
