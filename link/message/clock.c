#include "link/message/clock.h"

#include "link/base/units.h"

enum {
    MAX_READING_SIZE = 6, /* a varint, of the uptime in ms and one bit that asks */
    WANTED_SHARE = 8,     /* of a lifetime, that drift may take before a reading is asked for, */
    NEEDED_SHARE = 4,     /* and before messages wait for one */
};
#define TELLING_INTERVAL_US MINUTES(30)
#define MAX_UPTIME_MS (UINT64_C(1) << 40)
#define ROUNDING_US MILLISECONDS(1)

static uint64_t drift_us(uint64_t elapsed_us)
{
    return elapsed_us / (MILLION / PEER_CLOCK_DRIFT_PPM);
}

uint64_t peer_clock_least_uptime_us(const struct peer_clock *clock, uint64_t now_us)
{
    uint64_t elapsed_us = now_us - clock->read_us;
    return clock->uptime_us + elapsed_us - drift_us(elapsed_us);
}

/* A round trip also bounds the clock from above. That corrects for one that stood still, as in a
 * paused virtual machine. */
void peer_clock_read(struct peer_clock *clock, uint64_t uptime_ms, uint64_t earliest_us,
                     uint64_t now_us)
{
    uint64_t reading_us = MILLISECONDS(min_u64(uptime_ms, MAX_UPTIME_MS));
    uint64_t round_trip_us = now_us - earliest_us;
    uint64_t most_us = reading_us + round_trip_us + drift_us(round_trip_us) + ROUNDING_US;
    uint64_t known_us = clock->read_us ? peer_clock_least_uptime_us(clock, now_us) : 0;
    if (!clock->read_us)
        clock->told_us = now_us; /* the handshake has told ours */
    clock->uptime_us = known_us <= most_us ? max_u64(known_us, reading_us) : reading_us;
    clock->read_us = max_u64(now_us, 1);
    clock->is_wanted = clock->is_needed = false;
}

void peer_clock_expect(struct peer_clock *clock, uint64_t lifetime_us, uint64_t now_us)
{
    uint64_t doubt_us = clock->read_us ? drift_us(now_us - clock->read_us) : 0;
    clock->is_wanted |= doubt_us > lifetime_us / WANTED_SHARE + ROUNDING_US;
    clock->is_needed |= doubt_us > lifetime_us / NEEDED_SHARE + ROUNDING_US;
}

void peer_clock_owe(struct peer_clock *clock)
{
    clock->is_owed = true;
}

void peer_clock_put(struct peer_clock *clock, struct wire_writer *out, uint64_t own_uptime_us,
                    uint64_t now_us)
{
    if (!clock->is_owed && !clock->is_wanted && now_us - clock->told_us < TELLING_INTERVAL_US)
        return;
    uint8_t bytes[MAX_READING_SIZE];
    struct wire_writer reading = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put_varint(&reading, min_u64(own_uptime_us / 1000, MAX_UPTIME_MS) << 1 | clock->is_wanted);
    struct link_record record = {
        .type = RECORD_EXTENSION, .code = RECORD_CODE_CLOCK, .bytes = bytes, .size = reading.size};
    if (record_put(out, &record)) {
        clock->told_us = now_us;
        clock->is_owed = false;
    }
}

void peer_clock_take(struct peer_clock *clock, const struct link_record *record, uint64_t now_us)
{
    if (record->type != RECORD_EXTENSION || record->code != RECORD_CODE_CLOCK)
        return;
    struct wire_reader in = {.at = record->bytes, .left = record->size};
    uint64_t reading = wire_get_varint(&in);
    if (in.failed)
        return;
    peer_clock_read(clock, reading >> 1, 0, now_us);
    clock->is_owed |= reading & 1;
}
