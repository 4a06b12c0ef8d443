/* How long messages to and from one neighbour live, in whichever wire version it speaks: writes and
 * reads their headers, and keeps the clocks that this takes. */
#pragma once

#include "link/medium/air_time.h"
#include "link/message/clock.h"
#include "link/message/wire1.h"

struct expiry {
    unsigned wire_version; /* 0: there is no neighbour yet */
    uint64_t born_us;      /* our uptime counts from here */
    struct peer_clock clock;
    struct wire1_clock wire1;
};

/* Either end has become another process. */
void expiry_restart(struct expiry *expiry, unsigned wire_version, uint64_t born_us);

/* A packet's records. It was made no sooner than `earliest_us`, and spent `air_us` on the air. */
void expiry_take_records(struct expiry *expiry, struct wire_reader records, uint64_t earliest_us,
                         uint64_t air_us, uint64_t now_us);
void expiry_put_records(struct expiry *expiry, struct wire_writer *out, uint64_t now_us);

/* A message of this lifetime has been queued. */
void expiry_expect(struct expiry *expiry, uint64_t lifetime_us, uint64_t now_us);
/* Whether messages must wait until the neighbour has answered a packet with a clock reading. */
bool expiry_needs_reading(const struct expiry *expiry);

/* `medium` is the one that the message will take. On a shared channel a default lifetime, which
 * rests on the radio's settings anyway, gets back the air time that a clock reading took; and its
 * deadline is coarse, so that it changes seldom and codes to less. */
void expiry_put_header(const struct expiry *expiry, const struct link_medium_settings *medium,
                       struct wire_writer *out, const struct message_header *header,
                       uint64_t queued_us, uint64_t expires_us, uint64_t now_us);
/* False for a malformed one. The message has expired unless `expires_us` is after now. */
bool expiry_get_header(struct expiry *expiry, struct wire_reader *in, struct message_header *header,
                       uint64_t *expires_us, uint64_t now_us);
