/* Who gets a frame that answers no request. On a cable every master hears it, so every listener
 * gets it, but for those to whom it is clearly of no use or would pass for a reply:
 *
 *   - A frame that names a known master is not for masters of other names.
 *   - A stream is for those who asked for it or were already getting it, if there are any.
 *   - Where slaves only ever answer, a frame that closely follows a request is not for others that
 *     ask, as it may be the rest of the reply.
 *
 * A site applies this to the far ports that it knows, and a centre to its clients. */
#pragma once

#include "protocols/core/protocol.h"

enum { LISTENER_MAX_NAMES = 4 };

/* All zero is one that has never asked anything. */
struct listener {
    uint64_t asked_us; /* its latest request; 0: never */
    uint32_t names[LISTENER_MAX_NAMES];
    unsigned name_count; /* ever added; the array holds the latest */
    bool streams;
    uint64_t started_us, stopped_us; /* when it last asked for a stream, and for its end */
};

/* What all the listeners have to say about one frame. Set the first three, and zero the rest. */
struct listener_survey {
    const struct protocol *protocol;
    const struct frame_facts *facts;
    uint64_t now_us;
    bool is_named, has_streamer;
    uint64_t asked_us, started_us;
};

void listener_note_request(struct listener *listener, const struct frame_facts *request,
                           uint64_t now_us);

/* First for every listener; */
void listener_survey(struct listener_survey *survey, const struct listener *listener);
/* then this, which remembers that it is getting the stream. `is_favoured`: it made the request
 * that the frame follows, or is where the configuration sends such frames. */
bool listener_takes(struct listener *listener, const struct listener_survey *survey,
                    bool is_favoured);

/* Whether the frame's own bytes show that it may come unasked. */
bool listener_is_spontaneous(const struct frame_facts *facts);
