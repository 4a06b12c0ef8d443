#include "link/modem/reception.h"

#include "link/base/units.h"
#include "link/packet/record.h"

#include <stdlib.h>

enum {
    SIGNAL_PERIOD_S = 3600,
    SIGNAL_PAUSE_S = 60, /* however much it changes */
    NOTABLE_DB = 3,
    SETTINGS_PERIOD_S = 86400,
    SETTINGS_PAUSE_S = 60, /* while either end believes that they differ */
    SETTINGS_SIZE = 6,     /* and one byte more from a sender that believes so */
    KEY_UP_SLACK_MS = 20,  /* radios of two makes may share a channel */
};

static bool put(struct wire_writer *out, uint8_t code, const struct wire_writer *body)
{
    return record_put(
        out, &(struct link_record){
                 .type = RECORD_EXTENSION, .code = code, .bytes = body->bytes, .size = body->size});
}

static bool signal_is_due(const struct reception *reception, uint32_t now_s)
{
    const struct link_signal *here = &reception->here, *told = &reception->told;
    bool has_changed = abs(here->rssi_dbm - told->rssi_dbm) >= NOTABLE_DB ||
                       abs(here->snr_quarter_db - told->snr_quarter_db) >= 4 * NOTABLE_DB;
    return (here->has_rssi || here->has_snr) &&
           (reception->is_owed || !reception->signal_told_s ||
            now_s - reception->signal_told_s >= (has_changed ? SIGNAL_PAUSE_S : SIGNAL_PERIOD_S));
}

void reception_put_records(struct reception *reception, const struct link_medium_settings *settings,
                           uint64_t handshakes, struct wire_writer *out, uint64_t now_us)
{
    uint32_t now_s = (uint32_t)(now_us / SECONDS(1) + 1);
    uint8_t bytes[SETTINGS_SIZE + 1];
    if (reception->told_handshakes != (uint8_t)handshakes)
        reception->signal_told_s = reception->settings_told_s = 0;
    reception->told_handshakes = (uint8_t)handshakes;

    struct wire_writer body = {.bytes = bytes, .capacity = sizeof bytes};
    signal_put(&body, reception->here);
    if (signal_is_due(reception, now_s) && put(out, RECORD_CODE_SIGNAL, &body)) {
        reception->told = reception->here;
        reception->signal_told_s = now_s;
        reception->is_owed = false;
    }
    bool differ = reception_settings_differ(reception, settings);
    uint32_t pause_s = differ || reception->is_doubted ? SETTINGS_PAUSE_S : SETTINGS_PERIOD_S;
    if (reception->settings_told_s && now_s - reception->settings_told_s < pause_s)
        return;
    body.size = 0;
    wire_put(&body, settings->air_rate_bps, 4);
    wire_put(&body, settings->key_up_us / 1000, 2);
    if (differ)
        wire_put(&body, 1, 1);
    if (put(out, RECORD_CODE_MEDIUM, &body)) {
        reception->settings_told_s = now_s;
        reception->is_doubted = false;
    }
}

void reception_take(struct reception *reception, struct link_signal signal,
                    struct wire_reader records)
{
    if (signal.has_rssi || signal.has_snr)
        reception->here = signal;
    for (struct link_record record; record_get(&records, &record);) {
        if (record.type != RECORD_EXTENSION)
            continue;
        struct wire_reader body = {.at = record.bytes, .left = record.size};
        if (record.code == RECORD_CODE_SIGNAL) {
            reception->there = signal_get(&body);
        } else if (record.code == RECORD_CODE_MEDIUM && body.left >= SETTINGS_SIZE) {
            reception->their_rate_bps = (uint32_t)wire_get(&body, 4);
            reception->their_key_up_ms = wire_get_u16(&body);
            reception->is_doubted = body.left && wire_get_u8(&body) & 1;
        }
    }
}

static bool are_apart(uint64_t one, uint64_t other, unsigned percent, unsigned slack)
{
    return max_u64(one, other) > min_u64(one, other) * (100 + percent) / 100 + slack;
}

bool reception_settings_differ(const struct reception *reception,
                               const struct link_medium_settings *settings)
{
    return reception->their_rate_bps &&
           (are_apart(reception->their_rate_bps, settings->air_rate_bps, 5, 0) ||
            are_apart(reception->their_key_up_ms, settings->key_up_us / 1000, 25, KEY_UP_SLACK_MS));
}
