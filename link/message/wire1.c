#include "link/message/wire1.h"

#include "link/base/units.h"

enum { STAMP_BITS = 16, DRIFT_PPM = 200 };
#define MAX_UPTIME_US (UINT64_C(1) << 52) /* so that no claim overflows the clock */
#define TRUSTED_DELAY_US SECONDS(2)

static void allow_for_drift(struct wire1_clock *clock, uint64_t now_us)
{
    uint64_t drift_us = (now_us - clock->set_us) / (MILLION / DRIFT_PPM);
    clock->set_us += drift_us * (MILLION / DRIFT_PPM);
    clock->zero_us += (int64_t)drift_us;
}

/* A greeting that came by a slow path must not hide that path's delay. So what we knew stands,
 * unless the round trip proves it wrong, and a first greeting is trusted only so far. */
void wire1_clock_read(struct wire1_clock *clock, uint64_t uptime_ms, uint64_t earliest_us,
                      uint64_t air_us, uint64_t now_us)
{
    int64_t uptime_us = (int64_t)(min_u64(uptime_ms, MAX_UPTIME_US / 1000) * 1000);
    int64_t soonest_us = (int64_t)earliest_us - uptime_us;
    int64_t latest_us = (int64_t)now_us - uptime_us;
    allow_for_drift(clock, now_us);
    if (!clock->is_set || clock->zero_us < soonest_us - (int64_t)SECONDS(1))
        clock->zero_us = soonest_us + (int64_t)(TRUSTED_DELAY_US + 2 * air_us);
    if (clock->zero_us > latest_us)
        clock->zero_us = latest_us;
    clock->set_us = now_us;
    clock->is_set = true;
}

/* The least that a message can have aged. No key lasts long enough for a stamp to wrap. */
static uint64_t age_us(struct wire1_clock *clock, uint16_t stamp, uint64_t now_us)
{
    allow_for_drift(clock, now_us);
    int64_t uptime_us = (int64_t)now_us - clock->zero_us;
    uint64_t expected = uptime_us > 0 ? (uint64_t)uptime_us / SECONDS(1) : 0;
    uint64_t seconds =
        wire_widen(stamp, STAMP_BITS, sub_saturating(expected, 15U << (STAMP_BITS - 4)));
    int64_t lag_us = uptime_us - (int64_t)SECONDS(seconds);
    if (lag_us < 0 && uptime_us < (int64_t)MAX_UPTIME_US)
        clock->zero_us += lag_us;
    return lag_us < 0 ? 0 : sub_saturating((uint64_t)lag_us, SECONDS(1));
}

void wire1_put_header(struct wire_writer *out, const struct message_header *header,
                      uint64_t own_uptime_us, uint64_t left_us)
{
    uint8_t code = wire_us_to_code(left_us);
    if (header->firm && code > 1 && wire_code_to_us(code) > left_us)
        code--;
    wire_put(out, header->kind | (header->routed ? MESSAGE_ROUTED : 0U), 1);
    wire_put(out, code, 1);
    if (header->kind != LINK_REPLY)
        wire_put(out, own_uptime_us / SECONDS(1), 2);
    if (header->routed)
        message_put_route(out, header);
}

bool wire1_get_header(struct wire_reader *in, struct message_header *header,
                      struct wire1_clock *clock, uint64_t *left_us, uint64_t now_us)
{
    uint8_t first = wire_get_u8(in);
    *header = (struct message_header){.kind = first & MESSAGE_KIND_MASK,
                                      .routed = first & MESSAGE_ROUTED};
    *left_us = wire_code_to_us(wire_get_u8(in));
    if (header->kind != LINK_REPLY) {
        uint16_t stamp = wire_get_u16(in);
        if (!in->failed)
            *left_us = sub_saturating(*left_us, age_us(clock, stamp, now_us));
    }
    if (header->routed)
        message_get_route(in, header);
    return !in->failed;
}
