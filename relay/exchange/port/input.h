/* The way of one client's bytes from its line to the role: through the framer, with their age.
 *
 * Bytes may have waited in a driver while the relay was stalled or suspended. A frame is as old as
 * its oldest bytes, and that time counts against its `expire`. */
#pragma once

#include "relay/exchange/port/port.h"

/* Sets client->input. False when memory runs out. */
bool input_open(struct port_client *client);
/* Makes the framer anew if the port's settings for it have changed. */
bool input_reconfigure(struct port_client *client);
void input_close(struct port_client *client); /* also after a failure */

void input_receive(struct port_client *client, const struct port_input *input);
/* The line's hook for bytes that are no echo. */
void input_heard(void *client, const uint8_t *bytes, size_t size, uint64_t now_us);
/* Nothing more belongs to the bytes so far. */
void input_flush(struct port_client *client);
/* Forgets the bytes so far. */
void input_discard(struct port_client *client);
/* Passes on what was read while the port was blocked, as far as it now can. */
void input_resume(struct port_client *client);
/* Acts on silence, and returns when to call again. */
uint64_t input_run(struct port_client *client);
