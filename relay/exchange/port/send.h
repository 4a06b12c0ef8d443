/* Messages between this port and others: frames into envelopes and out of them, and refusals.
 *
 * Each port is one flow of the link, so its messages keep their order. Messages whose loss is no
 * lost frame share another flow, where a port's backlog cannot hold them up. */
#pragma once

#include "relay/exchange/port/port.h"

/* Sets the envelope's body to the frame as it travels, in the hub's scratch space. */
void send_pack(struct port *port, struct envelope *envelope, struct frame frame, uint32_t station);
/* The message's frame, in scratch space; or no bytes, after counting and refusing it. */
struct frame send_unpack(struct port *port, const struct port_message *message,
                         uint16_t transaction, uint32_t station);

/* Fills in the envelope's names and family, and the message's bytes, flow and (unless it is set)
 * lifetime. `frame_size` is what the body would be on a cable; 0 if it is no frame. */
bool send_message(struct port *port, const struct remote *to, struct envelope *envelope,
                  struct link_message message, size_t frame_size);
/* The same bytes for ports of one name at many peers, which a radio sends only once. */
void send_to_group(struct port *port, const struct remote *const *to, size_t count,
                   struct envelope *envelope, struct link_message message, size_t frame_size);
/* The same for a message whose loss is no lost frame. */
void send_control(struct port *port, const struct remote *to, struct envelope *envelope);

/* `port` is NULL when it does not exist. */
void send_refusal(struct hub *hub, const struct port *port, const struct port_message *refused,
                  enum refusal_reason reason);
/* What to tell that peer when the port writes nothing: it is down, or lent. */
enum refusal_reason send_reason_unavailable(const struct port *port, uint16_t peer_id);
