/* OPUS200 loggers, each with an IRS21. The first is the one on the serial line: it acknowledges
 * every inquiry, whether or not the logger that is asked exists. */
#include "protocols/irs21/sim.h"
#include "protocols/opus200/opus200.h"

#include <math.h>

enum { FULL_SCALE = 65520, VALUE_OVERFLOW = 0xFFF3 };

static uint16_t scaled(double digits, double range)
{
    return (uint16_t)lround(digits / range * FULL_SCALE);
}

static void send_telegram(struct sim_slave *slave, const char *tag, const uint16_t *values,
                          size_t count)
{
    uint8_t bytes[10];
    struct writer data = writer_of(bytes, sizeof bytes);
    write_bytes(&data, tag, strlen(tag));
    for (size_t i = 0; i < count; i++)
        write_u16le(&data, values[i]);
    slave_reply(slave, &(struct telegram){0}, &data);
}

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    if (slave->first)
        send_telegram(slave, "$?N", NULL, 0);
    if (request->slave != slave->address)
        return;
    struct irs21_values road = irs21_measure(slave);
    const uint16_t values[] = {
        scaled(road.temperatures[0], 2000),
        scaled(road.temperatures[1], 2000),
        slave_fails(slave) ? VALUE_OVERFLOW : scaled(road.temperatures[2], 2000),
        scaled(250 - road.freezing, 250),
        scaled(road.radar, 250),
        scaled(road.film_um, 4000),
        road.condition,
    };
    send_telegram(slave, "?N", values, 4);
    send_telegram(slave, "?N", values + 4, 3);
}

static void hear_bad_checksum(struct sim_slave *slave)
{
    send_telegram(slave, "#?N", NULL, 0);
}

const struct sim_model opus200_model = {
    .equipment = "OPUS200 logger",
    .usual_address = 1,
    .last_address = UINT32_MAX,
    .delay_us = 20000,
    .size = sizeof(struct sim_slave),
    .hear = hear,
    .hear_bad_checksum = hear_bad_checksum,
};
