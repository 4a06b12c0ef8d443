/* The equipment at a port. A cable is one client; a listening device has one for each connection.
 * Each has a line, an input and an output of its own, so that none can disturb another's frames. */
#pragma once

#include "relay/exchange/port/port.h"

struct port_client *client_find(const struct port *port, client_id id); /* or NULL */
/* Makes it the latest, and adds it if it is new. NULL when there is no room. */
struct port_client *client_greet(struct port *port, client_id id);
void client_remove(struct port_client *client);
void client_remove_all(struct port *port);
/* After a reload: gives its line and its framer the port's new settings. False when
 * memory runs out; the client is then gone. */
bool client_rewire(struct port_client *client);
