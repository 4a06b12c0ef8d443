/* The server's side of one Telnet connection with the com port option, RFC 2217. It parts the data
 * from the commands, answers those, and reports what they ask of the line. Pure.
 *
 * The port is at the far end of a link, and clients wait only a few seconds for each answer. So a
 * setting that is valid is confirmed at once; a far port that cannot do it says so in its log. */
#pragma once

#include "link/base/wire.h"
#include "relay/config/config.h"
#include "relay/config/line_control.h"

struct rfc2217_hooks {
    void *user;
    void (*data)(void *user, const uint8_t *bytes, size_t size);
    void (*control)(void *user, struct line_control control);
    void (*answer)(void *user, const uint8_t *bytes, size_t size); /* for the client, as they are */
};

struct rfc2217;

/* `line` is what a client that asks is told, until it sets its own. NULL when memory runs out. */
struct rfc2217 *rfc2217_new(const struct rfc2217_hooks *hooks, const struct device_config *line);
void rfc2217_free(struct rfc2217 *session); /* NULL is allowed */

/* Any run of bytes from the client. It is overwritten. */
void rfc2217_receive(struct rfc2217 *session, uint8_t *bytes, size_t size);
/* Tells the client, if it has asked for the option and for those lines. */
void rfc2217_set_modem_state(struct rfc2217 *session, uint8_t state);
/* Data for the client, which grows to twice its size at most. */
void rfc2217_escape(const uint8_t *bytes, size_t size, struct wire_writer *out);
