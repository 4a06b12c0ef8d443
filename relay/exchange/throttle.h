/* Flow control from end to end. A port whose line is behind asks a sender that can hold its
 * equipment back to pause. Each request is a short lease, so that a lost one blocks nothing. */
#pragma once

#include "relay/exchange/port.h"

/* After a message was taken. */
void throttle_consider(struct port *port, const struct arrival *arrival);
/* Renews or ends the pause that we asked for, and returns when to call again. */
uint64_t throttle_run(struct port *port);
/* A MESSAGE_PAUSE from the far end. */
void throttle_obey(struct port *port, const struct arrival *arrival);
