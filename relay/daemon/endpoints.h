/* Tells the link where each peer's `endpoint` is. A name is looked up in the background, and again
 * only while its peer is down or on a backup link, so that an idle relay stays asleep. */
#pragma once

#include "relay/telemetry/voice.h"

struct endpoints;
struct loop;

/* For the exchange's current configuration: free it before the next. NULL when memory runs out. */
struct endpoints *endpoints_new(struct loop *loop, struct exchange *exchange,
                                const struct voice *voice);
void endpoints_free(struct endpoints *endpoints); /* NULL is allowed */
/* A peer may have gone down or changed links. May be called from the exchange's hooks. */
void endpoints_review(struct endpoints *endpoints);
