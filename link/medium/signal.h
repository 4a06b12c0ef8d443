/* How strongly a packet was received, as far as the modem tells. */
#pragma once

#include "link/base/wire.h"

/* All zero: nothing is known. */
struct link_signal {
    bool has_rssi, has_snr;
    int8_t snr_quarter_db;
    int16_t rssi_dbm;
};

enum { SIGNAL_SIZE = 2, SIGNAL_NO_SNR = 0x80 };

/* The level as dB below a milliwatt, or 0; then the ratio in quarter dB, or 80h. */
static inline void signal_put(struct wire_writer *out, struct link_signal signal)
{
    int below = signal.rssi_dbm > -1 ? 1 : signal.rssi_dbm < -255 ? 255 : -signal.rssi_dbm;
    wire_put(out, signal.has_rssi ? (uint8_t)below : 0, 1);
    wire_put(out, signal.has_snr ? (uint8_t)signal.snr_quarter_db : SIGNAL_NO_SNR, 1);
}

static inline struct link_signal signal_get(struct wire_reader *in)
{
    uint8_t below = wire_get_u8(in);
    uint8_t ratio = wire_get_u8(in);
    if (in->failed)
        return (struct link_signal){0};
    return (struct link_signal){.has_rssi = below != 0,
                                .rssi_dbm = (int16_t)-below,
                                .has_snr = ratio != SIGNAL_NO_SNR,
                                .snr_quarter_db = (int8_t)ratio};
}
