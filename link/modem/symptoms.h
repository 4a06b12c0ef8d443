/* Tells from the shape of a modem's output that it is not what the settings say. The input is cut
 * into bursts at its silences. A burst of KISS starts and ends with C0h, and one of COBS with 00h;
 * a TNC outside KISS mode ends each with its prompt. Short of that, only a run of bursts of one
 * shape counts. */
#pragma once

#include "link/medium/settings.h"
#include "link/modem/status.h"

#include <stddef.h>

/* All zero is the initial state. */
struct modem_symptoms {
    size_t size; /* of the burst so far */
    uint8_t first;
    uint32_t last;          /* its last four bytes */
    enum modem_fault shape; /* of the latest bursts, */
    unsigned run;           /* which are so many */
};

void symptoms_feed(struct modem_symptoms *symptoms, const uint8_t *bytes, size_t size);
/* Call after a silence. Returns that burst's shape. */
enum modem_fault symptoms_end_burst(struct modem_symptoms *symptoms,
                                    const struct link_medium_settings *settings);
enum modem_fault symptoms_fault(const struct modem_symptoms *symptoms);
