/* Frames from slaves at a master's port. A valid frame is written unless it would mislead: because
 * it speaks for another site's slave, or would pass for the answer to something that it does not
 * answer. */
#pragma once

#include "relay/exchange/port/port.h"

/* An answer, an unasked frame or a report. */
void answers_take(struct port *port, const struct port_message *message);
void answers_take_part(struct port *port, const struct port_message *message);
