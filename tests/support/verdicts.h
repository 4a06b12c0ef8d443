/* Short ways to ask a protocol about frames given in their stripped form, as hex. */
#pragma once

#include "tests/support/samples.h"

static inline struct frame_facts facts_about(const char *protocol, enum frame_origin origin,
                                             const char *stripped)
{
    struct bytes frame = sample_built(protocol, origin, stripped);
    struct frame_context context = sample_context(origin);
    return protocol_named(protocol)->inspect(FRAME_OF(frame), &context);
}

static inline enum reply_match match_after(const char *protocol, const char *request,
                                           unsigned earlier, const char *reply)
{
    struct bytes asked = sample_built(protocol, FROM_MASTER, request);
    struct bytes given = sample_built(protocol, FROM_SLAVE, reply);
    struct frame_context context = sample_context(FROM_SLAVE);
    return protocol_named(protocol)->match(FRAME_OF(asked), FRAME_OF(given), earlier, &context);
}

static inline bool answers(const char *protocol, const char *request, const char *reply)
{
    return match_after(protocol, request, 0, reply) == REPLY_LAST;
}

static inline bool covers(struct frame_facts facts, uint32_t first, uint32_t last)
{
    return facts.broadcast && facts.first_covered == first && facts.last_covered == last;
}
