/* Flow control from end to end. A port whose line is behind asks a sender that can hold its
 * equipment back to pause. Each request is a short lease, so that a lost one blocks nothing. */
#pragma once

#include "relay/exchange/port/port.h"

struct throttle *throttle_new(void); /* NULL when memory runs out. It goes with free() */

/* After a message was taken. */
void throttle_consider(struct port *port, const struct port_message *message);
/* Renews or ends the pause that we asked for, and returns when to call again. */
uint64_t throttle_run(struct port *port);
/* A MESSAGE_PAUSE from the far end. */
void throttle_obey(struct port *port, const struct port_message *message);
