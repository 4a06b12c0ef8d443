/* The centre's half of mirror mode: it learns repeated reads, and answers them from what the site
 * reports. It has no deadlines: ages are checked when a request or a report comes. */
#pragma once

#include "relay/exchange/port.h"

enum mirror_verdict {
    MIRROR_ANSWERED,
    MIRROR_WATCHED, /* it is mirrored, but has to travel this time */
    MIRROR_OTHER,
};

/* Sets port->mirror, to NULL where mirroring is off. False when memory runs out. */
bool mirror_configure(struct port *port);
void mirror_close(struct port *port);

/* Before a request takes the target's next serial. May fill in the envelope's mirror fields. */
enum mirror_verdict mirror_ask(struct client *client, struct frame request,
                               const struct frame_facts *facts, const struct target *target,
                               struct envelope *envelope);
/* Another request has taken the target's serial: replies read before it no longer count. */
void mirror_void(struct port *port, const struct frame_facts *facts, const struct target *target);

/* From the site. These also work without a mirror, to tell it to stop. */
void mirror_update(struct port *port, const struct arrival *arrival, struct frame reply,
                   uint64_t asked_us); /* 0 unless it answers a known request */
void mirror_change(struct port *port, const struct arrival *arrival);
void mirror_alive(struct port *port, const struct arrival *arrival);
