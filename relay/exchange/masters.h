/* The role of a port that is wired to masters: routing, and which replies a master still wants. */
#pragma once

#include "relay/exchange/port.h"

extern const struct role masters_role;

/* An answer, an unasked frame or a report. */
void answers_take(struct port *port, const struct arrival *arrival);
