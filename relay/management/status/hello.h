/* Two relays tell each other their software's version whenever they meet again. The one with the
 * higher id, usually the site, begins. On a radio it first waits some minutes, so that a network
 * which starts all at once has its air time for polls.
 *
 *   C1 | version        C2 | version, in answer */
#pragma once

#include "relay/management/context.h"

enum { HELLO_TYPE = 0xC1, HELLO_ANSWER_TYPE = 0xC2 };

struct hellos;
struct loop;

struct hellos *hellos_new(struct loop *loop, const struct management_context *context);
void hellos_free(struct hellos *hellos); /* NULL is allowed */

/* Call when something has happened to the peer. */
void hellos_consider(struct hellos *hellos, const struct peer_config *peer, uint64_t now_us);
/* `message` starts with one of the two types. */
void hellos_receive(struct hellos *hellos, const struct peer_config *from, struct frame message,
                    uint64_t now_us);

/* Sends a type and a text behind all other traffic. It must be harmless to receive twice. */
void send_unasked(const struct management_context *context, const struct peer_config *to,
                  uint8_t type, const char *text, uint64_t now_us);
