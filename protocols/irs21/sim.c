/* An IRS21 that speaks its binary protocol. */
#include "protocols/irs21/sim.h"
#include "protocols/irs21/irs21.h"

#include <math.h>

enum { EVERY_SENSOR = 0, LAST_ID = 250, ACK = 0x06, NACK = 0x15, RESET = 0x1F };
enum { LONGEST_BLOCK = 32, TEMPERATURE_FAILED = 50000 };

static uint16_t temperature_digits(double celsius)
{
    return (uint16_t)lround((celsius + 50) * 10);
}

struct irs21_values irs21_measure(const struct sim_slave *slave)
{
    static const uint8_t conditions[ROAD_STATES][2] = {{0, 0}, {1, 2}, {2, 3}, {3, 9}};
    struct weather weather = slave_weather(slave);
    struct irs21_values values = {
        .temperatures = {temperature_digits(weather.surface_c),
                         temperature_digits(weather.shallow_c), temperature_digits(weather.deep_c)},
        .salt = (uint8_t)lround(weather.salt_percent * 10),
        .freezing = (uint8_t)lround(weather.freezing_c * -10),
        .radar = (uint8_t)lround(150 + 100 * (weather.ice_mm - weather.water_mm)),
        .film_um = (uint16_t)lround(1000 * (weather.water_mm + weather.ice_mm)),
        .condition = conditions[weather.road][0],
        .physical_condition = conditions[weather.road][1],
    };
    for (int i = 0; i < 4; i++)
        values.frequencies[i] = (uint8_t)lround(250 - (i + 1) * 40 * weather.water_mm);
    return values;
}

void irs21_power_on(struct sim_slave *slave)
{
    struct irs21 *sensor = (struct irs21 *)slave;
    sensor->cells[IRS21_ID_CELL] = (uint16_t)slave->address;
}

/* A fault is a broken lead to the second external temperature sensor. */
static struct irs21_values measure(struct irs21 *sensor)
{
    struct irs21_values values = irs21_measure(&sensor->slave);
    if (slave_fails(&sensor->slave))
        values.temperatures[2] = TEMPERATURE_FAILED;
    return values;
}

/* Each of these writes the reply's data; false asks for a NACK. */

static bool prove_presence(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    (void)sensor;
    write_u8(reply, (uint8_t)~read_u8(request));
    return true;
}

static bool read_version(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    (void)sensor, (void)request;
    write_u8(reply, IRS21_HARDWARE);
    write_u8(reply, IRS21_SOFTWARE);
    return true;
}

static bool read_one(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    struct irs21_values values = measure(sensor);
    const uint16_t words[] = {
        values.temperatures[0], values.temperatures[1],
        values.temperatures[2], values.frequencies[0],
        values.frequencies[1],  values.frequencies[2],
        values.frequencies[3],  (uint16_t)(values.salt | values.freezing << 8),
        values.radar,           values.film_um,
    };
    uint8_t which = read_u8(request);
    if (which < COUNT_OF(words))
        write_u16le(reply, words[which]);
    return which < COUNT_OF(words);
}

static bool read_all(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    (void)request;
    struct irs21_values values = measure(sensor);
    for (size_t i = 0; i < COUNT_OF(values.temperatures); i++)
        write_u16le(reply, values.temperatures[i]);
    write_u16le(reply, values.freezing);
    write_u16le(reply, values.radar);
    write_u16le(reply, values.film_um);
    write_u8(reply, values.condition);
    write_u8(reply, values.physical_condition);
    return true;
}

static bool read_cells(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    uint16_t first = read_u16le(request);
    size_t count = request->left ? read_u8(request) : 1;
    if (!count || count > LONGEST_BLOCK || first + count > IRS21_CELLS)
        return false;
    write_u16le(reply, first);
    for (size_t i = 0; i < count; i++)
        write_u16le(reply, sensor->cells[first + i]);
    return true;
}

static bool write_cell(struct irs21 *sensor, struct reader *request, struct writer *reply)
{
    (void)reply;
    uint16_t cell = read_u16le(request);
    uint16_t value = read_u16le(request);
    if (cell >= IRS21_CELLS || (cell == IRS21_ID_CELL && value > LAST_ID))
        return false;
    sensor->cells[cell] = value;
    return true;
}

static const struct irs21_command {
    uint8_t code, reply;
    size_t size;
    bool (*handle)(struct irs21 *sensor, struct reader *request, struct writer *reply);
} commands[] = {
    {0x00, 0x00, 1, prove_presence},
    {0x01, 0x01, 0, read_version},
    {0x02, 0x02, 1, read_one},
    {0x03, 0x03, 0, read_all},
    {0x04, 0x04, 2, read_cells},
    {0x05, 0x05, 3, read_cells},
    {0x10, ACK, 4, write_cell},
    {0x11, ACK, 0, NULL}, /* ASCII off */
    {0x12, ACK, 0, NULL}, /* ASCII on */
    {RESET, ACK, 0, NULL},
};

/* Returns the reply's command byte. */
static uint8_t obey(struct irs21 *sensor, const struct telegram *request, struct writer *reply)
{
    struct reader data = telegram_data(request);
    for (const struct irs21_command *row = commands; row < commands + COUNT_OF(commands); row++)
        if (row->code == request->command && row->size == data.left)
            return !row->handle || row->handle(sensor, &data, reply) ? row->reply : NACK;
    return NACK;
}

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    struct irs21 *sensor = (struct irs21 *)slave;
    if (request->slave != slave->address && request->slave != EVERY_SENSOR)
        return;
    uint8_t bytes[2 + 2 * LONGEST_BLOCK];
    struct writer reply = writer_of(bytes, sizeof bytes);
    struct telegram heading = {.command = obey(sensor, request, &reply)};
    slave_reply(slave, &heading, &reply);
    if (request->command == RESET && heading.command == ACK)
        slave->address = sensor->cells[IRS21_ID_CELL];
}

const struct sim_model irs21_model = {
    .equipment = "IRS21 road sensor",
    .usual_address = 1,
    .last_address = LAST_ID,
    .delay_us = IRS21_DELAY_US,
    .size = sizeof(struct irs21),
    .hear = hear,
    .power_on = irs21_power_on,
};
