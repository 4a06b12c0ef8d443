/* A port from its opening to its end: reloads, what its device reports, and its turn in the loop.
 *
 * A reload that changes the device closes the port and opens it again. Its counters and what it
 * knows of its slaves outlast that; all else starts afresh, as after a restart. */
#pragma once

#include "relay/exchange/port/port.h"

/* It starts closed. NULL when memory runs out. */
struct port *port_new(struct hub *hub, const struct port_config *config,
                      const struct port_role *role, uint32_t flow);
void port_free(struct port *port);

/* Applies settings for the same protocol and side, and opens the device unless it is open. False
 * when memory runs out. */
bool port_configure(struct port *port, const struct port_config *config);
void port_close(struct port *port);

void port_set_up(struct port *port, bool is_uart);
void port_set_down(struct port *port);
void port_lose_client(struct port *port, client_id id);

/* Does what is due at each port, and returns when to call again. */
uint64_t port_run_all(struct hub *hub);
