/* A whole relay without its I/O: ports, routes, masters and replies on top of the link.
 *
 * Each port has a role: it serves masters (master/), a bus of slaves (bus/) or a byte pipe (pipe/).
 * The roles keep their own state and share port/, which names none of them. This folder opens the
 * ports that the configuration asks for, and dispatches what the link delivers.
 *
 * Pure, like the link: the daemon drives it from libevent, and the tests from a virtual clock.
 * Call exchange_run after any other call here or into the link. */
#pragma once

#include "relay/exchange/port/host.h"

struct exchange;

struct exchange *exchange_new(const struct exchange_io *io,
                              const struct exchange_observer *observer);
void exchange_free(struct exchange *exchange);

/* Applies a configuration, the first or a later one, which must live until the next has been
 * applied. What has not changed keeps running. False when memory ran out. */
bool exchange_configure(struct exchange *exchange, const struct config *config, uint64_t now_us);
const struct config *exchange_config(const struct exchange *exchange);

/* The running counterparts of the current configuration's sections. O(1). */
struct port *exchange_port(const struct exchange *exchange, const struct port_config *config);
struct link_peer *exchange_peer(const struct exchange *exchange, const struct peer_config *config);
struct link_medium *exchange_medium(const struct exchange *exchange,
                                    const struct link_config *config);

/* `is_uart`: a real serial line, where bytes take time and the protocol's gap applies. */
void exchange_port_up(struct port *port, bool is_uart, uint64_t now_us);
void exchange_port_down(struct port *port, uint64_t now_us);
/* A client's first bytes make it known. */
void exchange_receive(struct port *port, const struct port_input *input, uint64_t now_us);
/* What an RFC 2217 client asks for, or the modem state of a UART. */
void exchange_line_control(struct port *port, struct line_control control, uint64_t now_us);
/* A listening device has a new client, which may want to receive before it ever sends. */
void exchange_client_joined(struct port *port, client_id client, uint64_t now_us);
void exchange_client_left(struct port *port, client_id client, uint64_t now_us);
void exchange_set_debug(struct port *port, unsigned level);

/* Does what is due, here and in the link, and returns when to call again, or LINK_NEVER. */
uint64_t exchange_run(struct exchange *exchange, uint64_t now_us);
