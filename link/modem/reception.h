/* What two neighbours tell each other about the radio between them: how well each hears the other,
 * and the air time that each reckons with. Both are records that a receiver may ignore. They only
 * ride on packets that leave anyway, and seldom, so that they cost next to no air time. */
#pragma once

#include "link/medium/settings.h"
#include "link/medium/signal.h"

/* One path's. All zero is the initial state. */
struct reception {
    struct link_signal here, there; /* of its latest packet here, and of ours there */
    uint32_t their_rate_bps;        /* 0: unknown */
    uint16_t their_key_up_ms;
    bool is_doubted; /* it believes that our settings differ, perhaps from an old record */

    struct link_signal told;
    bool is_owed; /* the signal goes in the next packet */
    uint8_t told_handshakes;
    uint32_t signal_told_s, settings_told_s; /* 0: never */
};

/* Adds what is due and fits. After a further handshake the neighbour may know nothing. */
void reception_put_records(struct reception *reception, const struct link_medium_settings *settings,
                           uint64_t handshakes, struct wire_writer *out, uint64_t now_us);
/* A packet that has proved whose it is. */
void reception_take(struct reception *reception, struct link_signal signal,
                    struct wire_reader records);
/* Whether the neighbour's settings are so far from ours that one of us must be wrong. */
bool reception_settings_differ(const struct reception *reception,
                               const struct link_medium_settings *settings);
