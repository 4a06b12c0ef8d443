/* Handshake messages on a medium whose packets may be too short for them: cut into numbered parts,
 * which must arrive in order. */
#pragma once

#include "link/route/path.h"
#include "link/session/handshake.h"

/* All zero is idle, for both. */
struct parts_sender {
    struct path *path; /* NULL: nothing to send */
    struct link_address to;
    uint8_t next;
    struct handshake_message message;
};

struct parts_joiner {
    enum packet_form form;
    uint8_t next;
    struct handshake_message message;
};

/* Starts on the message again. With `to` NULL, the address stays. */
void parts_aim(struct parts_sender *sender, struct path *path, const struct link_address *to);
/* The next part, in a packet of at most `room` bytes; false if it does not fit. The last asks. */
bool parts_compose(struct parts_sender *sender, enum packet_form form, uint8_t *buffer, size_t room,
                   struct tx_packet *packet);
/* The whole message once its last part is in; until then, and after a gap, nothing. */
struct wire_reader parts_join(struct parts_joiner *joiner, const struct rx_packet *packet);
