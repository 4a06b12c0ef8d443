/* Messages to and from peers that speak wire version 1.
 *
 * Their header has a lifetime, and the sender's uptime in seconds when it took the message. The
 * receiver has to work out the age, by taking the fastest message so far as not delayed at all. */
#pragma once

#include "link/message/header.h"

/* All zero is a clock that has not been read. */
struct wire1_clock {
    bool is_set;
    int64_t zero_us; /* when the peer's uptime was 0, or a little later */
    uint64_t set_us;
};

/* A greeting, which was made no sooner than `earliest_us`. */
void wire1_clock_read(struct wire1_clock *clock, uint64_t uptime_ms, uint64_t earliest_us,
                      uint64_t air_us, uint64_t now_us);

/* `left_us` is what remains of the message's life. */
void wire1_put_header(struct wire_writer *out, const struct message_header *header,
                      uint64_t own_uptime_us, uint64_t left_us);
bool wire1_get_header(struct wire_reader *in, struct message_header *header,
                      struct wire1_clock *clock, uint64_t *left_us, uint64_t now_us);
