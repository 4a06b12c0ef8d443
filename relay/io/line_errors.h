/* Characters that reach a UART with a parity or framing error. The terminal driver marks them in
 * the input (PARMRK), and they are taken out here, so that none is sent on with fresh parity. Their
 * share tells noise, which spoils a few, from a wrong baud rate or format, which spoils many. */
#pragma once

#include "link/base/wire.h"

/* All zero is the initial state. */
struct line_errors {
    uint64_t parity, framing; /* a break counts as a framing error */
    bool is_garbled;          /* so many of late that the settings must be wrong */

    unsigned mark_size;     /* of a mark that a read has cut */
    unsigned seen, spoiled; /* characters in this window */
};

/* Consumes `input` up to its end or its next damaged character, and appends the good ones to `out`,
 * which may be the same memory. True when it stopped at a damaged one, for the caller to count. */
bool line_errors_unmark(struct line_errors *errors, struct wire_reader *input,
                        struct wire_writer *out);
