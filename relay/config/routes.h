/* A port's lists of addresses and peers. */
#pragma once

#include "relay/config/schema.h"

/* The field of these four is the whole struct port_config. */
value_reader read_route;
value_reader read_allowed;
value_reader read_mirrored;
value_reader read_mirror_commands;
value_reader read_remote_port; /* struct remote_port */

/* Sorts the lists, and complains of routes that clash. */
void routes_finish(struct config_reading *reading, struct port_config *port);
