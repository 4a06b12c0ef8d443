/* What it takes to move from one configuration to the next. Each key's row in its section's table
 * says what a change to it needs, and these functions only consult those rows. A reload must end
 * as a restart would, so whatever copies a setting when it opens needs a row that reopens it. */
#pragma once

#include "relay/config/config.h"

enum config_change {
    CHANGE_LIVE = 1, /* what runs takes the new settings, which may be the same, and carries on */
    CHANGE_REOPEN,   /* the section's device, socket or session is closed and opened again */
    CHANGE_RESTART,  /* all links and peers start afresh */
};

/* Each returns the most that any key of the section needs. Names are not compared. */
enum config_change config_node_change(const struct config *old, const struct config *fresh);
enum config_change config_link_change(const struct link_config *old,
                                      const struct link_config *fresh);
/* A peer also reopens with any of its links. */
enum config_change config_peer_change(const struct peer_config *old,
                                      const struct peer_config *fresh);
enum config_change config_port_change(const struct port_config *old,
                                      const struct port_config *fresh);
