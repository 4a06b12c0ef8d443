/* A Modbus weather station. Its first ten registers, input and holding alike, are measurements in
 * tenths, and its first discrete inputs tell the road's state. The rest is memory to write to. */
#include "protocols/equipment/model.h"
#include "protocols/modbus/modbus.h"

#include <math.h>

enum { BROADCAST = 0, EXCEPTION_BIT = 0x80, MEASUREMENTS = 10, ITEMS = 256, COIL_ON = 0xFF00 };
enum exception { DONE, ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, BUSY = 6 };
enum table { COILS, INPUTS, REGISTERS, TABLES };
enum action { READ, WRITE_ONE, WRITE_MANY };

struct modbus_station {
    struct sim_slave slave;
    uint16_t items[TABLES][ITEMS];
};

static const struct modbus_service {
    uint8_t code;
    enum table table;
    enum action action;
    uint16_t most;
} functions[] = {
    {1, COILS, READ, 2000},        {2, INPUTS, READ, 2000},          {3, REGISTERS, READ, 125},
    {4, REGISTERS, READ, 125},     {5, COILS, WRITE_ONE, 1},         {6, REGISTERS, WRITE_ONE, 1},
    {15, COILS, WRITE_MANY, 1968}, {16, REGISTERS, WRITE_MANY, 123},
};

static void measure(struct modbus_station *station)
{
    struct weather weather = slave_weather(&station->slave);
    const double values[MEASUREMENTS] = {
        weather.air_c,     weather.humidity_percent, weather.dew_point_c, weather.pressure_hpa,
        weather.wind_m_s,  weather.wind_degrees,     weather.rain_mm_h,   weather.visibility_m,
        weather.surface_c, weather.supply_v,
    };
    for (size_t i = 0; i < MEASUREMENTS; i++)
        station->items[REGISTERS][i] = (uint16_t)lround(10 * values[i]);
    for (unsigned state = 0; state < ROAD_STATES; state++)
        station->items[INPUTS][state] = weather.road == state;
}

static size_t data_size(enum table table, size_t count)
{
    return table == REGISTERS ? 2 * count : (count + 7) / 8;
}

static void read_items(const uint16_t *items, enum table table, size_t count, struct writer *reply)
{
    uint8_t bits[ITEMS / 8] = {0};
    write_u8(reply, (uint8_t)data_size(table, count));
    for (size_t i = 0; i < count; i++) {
        if (table == REGISTERS)
            write_u16be(reply, items[i]);
        else if (items[i])
            bits[i / 8] |= (uint8_t)(1U << i % 8);
    }
    if (table != REGISTERS)
        write_bytes(reply, bits, data_size(table, count));
}

static void write_items(uint16_t *items, enum table table, size_t count, struct reader *request)
{
    unsigned bits = 0;
    for (size_t i = 0; i < count; i++) {
        if (table != REGISTERS)
            bits = i % 8 ? bits >> 1 : read_u8(request);
        items[i] = table == REGISTERS ? read_u16be(request) : bits & 1;
    }
}

/* `word` is the request's second: the count, or the one value to write. */
static bool is_well_formed(const struct modbus_service *function, uint16_t word,
                           struct reader *request)
{
    if (function->action == WRITE_ONE)
        return !request->left && (function->table == REGISTERS || word == 0 || word == COIL_ON);
    size_t size = function->action == READ ? 0 : data_size(function->table, word);
    if (function->action == WRITE_MANY && read_u8(request) != size)
        return false;
    return word >= 1 && word <= function->most && request->left == size;
}

static enum exception obey(struct modbus_station *station, const struct modbus_service *function,
                           struct reader *request, struct writer *reply)
{
    uint16_t first = read_u16be(request);
    uint16_t word = read_u16be(request);
    size_t count = function->action == WRITE_ONE ? 1 : word;
    bool measured = function->table == REGISTERS && first < MEASUREMENTS;
    if (request->failed || !is_well_formed(function, word, request))
        return ILLEGAL_VALUE;
    if (first + count > ITEMS || (measured && function->action != READ))
        return ILLEGAL_ADDRESS;

    uint16_t *items = station->items[function->table] + first;
    if (function->action == READ) {
        if (slave_fails(&station->slave))
            return BUSY;
        measure(station);
        read_items(items, function->table, count, reply);
        return DONE;
    }
    if (function->action == WRITE_ONE)
        *items = word;
    else
        write_items(items, function->table, count, request);
    write_u16be(reply, first);
    write_u16be(reply, word);
    return DONE;
}

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    if (request->slave != slave->address && request->slave != BROADCAST)
        return;
    uint8_t bytes[252];
    struct writer reply = writer_of(bytes, sizeof bytes);
    struct reader data = telegram_data(request);
    struct telegram heading = *request;
    enum exception exception = ILLEGAL_FUNCTION;
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        if (functions[i].code == request->command)
            exception = obey((struct modbus_station *)slave, &functions[i], &data, &reply);
    if (exception) {
        heading.command |= EXCEPTION_BIT;
        write_u8(&reply, (uint8_t)exception);
    }
    if (request->slave != BROADCAST)
        slave_reply(slave, &heading, &reply);
}

#define STATION(last)                                                           \
    {                                                                           \
        .equipment = "weather station", .usual_address = 1, .first_address = 1, \
        .last_address = (last), .delay_us = 5000, .hear = hear,                 \
        .size = sizeof(struct modbus_station),                                  \
    }

const struct sim_model modbus_model = STATION(247);
const struct sim_model modbus_tcp_model = STATION(255);
