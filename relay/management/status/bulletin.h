/* A site tells its centre what only it can know: noise, an echo, a missing device. The bulletin is
 * one line of text with the site's open faults, sent behind all other traffic when they change; so
 * a healthy site sends nothing. The centre raises it as the fault `site_fault`.
 *
 *   C0 | text, or nothing when all is well again
 *
 * A peer on wire 1 is sent none. This module also sees to the hellos of hello.h. */
#pragma once

#include "relay/management/context.h"

enum { BULLETIN_TYPE = 0xC0 };

struct bulletins;
struct loop;

struct bulletins *bulletins_new(struct loop *loop,
                                const struct management_context *context); /* NULL without memory */
void bulletins_free(struct bulletins *bulletins);                          /* NULL is allowed */

/* Give it every event: one may change what there is to tell. */
void bulletins_notice(struct bulletins *bulletins, const struct relay_event *event,
                      uint64_t now_us);
/* False for a management message that is no bulletin or hello. */
bool bulletins_receive(struct bulletins *bulletins, const struct peer_config *from,
                       const struct link_delivery *delivery, uint64_t now_us);
