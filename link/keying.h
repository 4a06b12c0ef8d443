/* The contents of the two handshake messages, and the keys that come of them. */
#pragma once

#include "link/state.h"

enum keying_result { KEYING_DONE, KEYING_WRONG_KEY, KEYING_WRONG_VERSION, KEYING_TOO_OFTEN };

/* Writes call.output.bytes. */
void keying_write_call(struct link_peer *peer);
/* Writes response.output.bytes and fills SESSION_ANSWERED. A repeated call changes neither. */
enum keying_result keying_read_call(struct link_peer *peer, struct wire_reader message,
                                    uint64_t now_us);
/* The call that was last answered has led to keys in use, so any copy of it is a replay. */
void keying_spend_call(struct link_peer *peer);
/* Fills SESSION_CALLED. */
enum keying_result keying_read_response(struct link_peer *peer, struct wire_reader message);
