/* A traffic sign. MDU's document defines no messages, but shows type 31h being answered by type
 * B1h with four bytes. So every reply has the request's type with the top bit set: a request
 * without data reads a slow counter, which starts as in that example, and data comes back. */
#include "protocols/equipment/model.h"
#include "protocols/mdu/mdu.h"

enum { REPLY_BIT = 0x80, COUNTER_AT_POWER_ON = 0x000447BA, COUNTER_STEP_US = 2000000 };

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    if (request->slave != slave->address || request->command & REPLY_BIT || slave_fails(slave))
        return;
    uint8_t bytes[TELEGRAM_MAX_FRAME];
    struct writer data = writer_of(bytes, sizeof bytes);
    if (request->data.size)
        write_bytes(&data, request->data.bytes, request->data.size);
    else
        write_be(&data, COUNTER_AT_POWER_ON + slave->now_us / COUNTER_STEP_US, 4);
    slave_reply(slave, &(struct telegram){.command = request->command | REPLY_BIT}, &data);
}

const struct sim_model mdu_model = {
    .equipment = "traffic sign",
    .usual_address = 0x33,
    .first_address = 1,
    .last_address = 0xFF,
    .delay_us = 10000,
    .size = sizeof(struct sim_slave),
    .hear = hear,
};
