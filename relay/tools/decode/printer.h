/* Prints what a decoder finds: frames, good or bad, on stdout, and noise on stderr. */
#pragma once

#include "relay/tools/decode/decoder.h"

enum printer_style { PRINT_IN_FULL, PRINT_BRIEFLY, PRINT_JSON };

struct decode_printer {
    const struct protocol *protocol;
    enum printer_style style;
    size_t good, bad;
    size_t noise_bytes; /* but not the 00 and FF that a line makes as it turns round */
    bool out_of_memory;
    char frame_start[64]; /* in words, once noise has needed it */
};

struct decoder_sink printer_sink(struct decode_printer *printer);
