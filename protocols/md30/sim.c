/* A Vaisala MD30 mobile road sensor. */
#include "protocols/equipment/model.h"
#include "protocols/md30/md30.h"

#include <math.h>
#include <stdio.h>

enum { ANY_SENSOR = 0xFF, SEND_DATA = 0x20, ANY_SIZE = -1 };
enum { SHORTEST_INTERVAL_MS = 25, LONGEST_INTERVAL_MS = 5000, REFERENCE_TIME_US = 25000000 };
enum md30_error { NO_ERROR, CRC_ERROR, INVALID_ID, INVALID_LENGTH, INVALID_DATA };
enum { SETTING_REFERENCE = 1 << 1, IN_FAHRENHEIT = 1 << 8, IN_INCHES = 1 << 9, STOPPED = 1 << 13 };

enum parameter {
    BAUD = 0x10,
    ACKNOWLEDGE_CRC,
    LATEST_ERROR,
    UNIT_ID,
    AUTOMATIC_RECEIVER,
    AUTOMATIC_INTERVAL = 0x20,
    AUTOMATIC,
    FAHRENHEIT = 0x30,
    INCHES,
    SURFACE_OFFSET = 0x40,
    AIR_OFFSET,
    PLATE_REFERENCE = 0x50, /* three of each, for the three lasers */
    ROAD_COEFFICIENT = 0x53,
    REFERENCE_ERROR = 0x56,
    PARAMETER_LIMIT
};

enum format { U8 = 1, U16 = 2, U32 = 4, F32 };

static const struct md30_parameter_rule {
    uint16_t first, last;
    enum format format;
    bool writable;
    double initial, low, high;
} rules[] = {
    {BAUD, BAUD, U8, true, 4, 0, 4},
    /* Listed as read-only, but the text tells users to turn acknowledgments off with it. */
    {ACKNOWLEDGE_CRC, ACKNOWLEDGE_CRC, U8, true, 1, 0, 1},
    {LATEST_ERROR, LATEST_ERROR, U8, false, 0, 0, 0},
    {UNIT_ID, UNIT_ID, U8, true, 1, 0, 0xFD},
    {AUTOMATIC_RECEIVER, AUTOMATIC_RECEIVER, U8, true, 0, 0, 0xFF},
    {AUTOMATIC_INTERVAL, AUTOMATIC_INTERVAL, U16, true, 0, 0, LONGEST_INTERVAL_MS},
    {AUTOMATIC, AUTOMATIC, U8, true, 0, 0, 1},
    {FAHRENHEIT, INCHES, U8, true, 0, 0, 1},
    {SURFACE_OFFSET, AIR_OFFSET, F32, true, 0, -1e30, 1e30},
    {PLATE_REFERENCE, ROAD_COEFFICIENT + 2, F32, true, 1, 1e-30, 1e30},
    {REFERENCE_ERROR, REFERENCE_ERROR, U32, false, 0, 0, 0},
};

struct md30 {
    struct sim_slave slave;
    double parameters[PARAMETER_LIMIT];
    bool restarting; /* once the reply has left */
    uint64_t started_us;
    struct telegram stream; /* the heading of the next data that is sent unasked */
    uint64_t stream_due_us, stream_period_us;
    uint64_t reference_due_us;
    enum parameter reference; /* the first of the three that are being set */
    bool reference_stopped;
};

/* Writes what follows the error code, and returns that code. */
typedef enum md30_error handler(struct md30 *sensor, struct reader *request, struct writer *reply);

static bool is_on(const struct md30 *sensor, enum parameter parameter)
{
    return sensor->parameters[parameter] != 0;
}

static void set_stream(struct md30 *sensor, uint64_t interval_ms, uint64_t from_us)
{
    sensor->stream_period_us = interval_ms * 1000;
    sensor->stream_due_us = interval_ms ? from_us + sensor->stream_period_us : SIM_BUS_NEVER;
}

static void boot(struct md30 *sensor)
{
    double interval_ms = is_on(sensor, AUTOMATIC) ? sensor->parameters[AUTOMATIC_INTERVAL] : 0;
    sensor->restarting = sensor->reference_stopped = false;
    sensor->started_us = sensor->slave.now_us;
    sensor->slave.address = (uint32_t)sensor->parameters[UNIT_ID];
    sensor->parameters[LATEST_ERROR] = NO_ERROR;
    sensor->reference_due_us = SIM_BUS_NEVER;
    sensor->stream = (struct telegram){.master = (uint32_t)sensor->parameters[AUTOMATIC_RECEIVER],
                                       .command = SEND_DATA};
    set_stream(sensor, (uint64_t)interval_ms,
               sensor->slave.now_us + sensor->slave.settings->delay_us);
}

static void write_status(const struct md30 *sensor, uint32_t error_bits, struct writer *reply)
{
    write_u32le(reply, (sensor->reference_due_us != SIM_BUS_NEVER ? SETTING_REFERENCE : 0U) |
                           (is_on(sensor, FAHRENHEIT) ? IN_FAHRENHEIT : 0U) |
                           (is_on(sensor, INCHES) ? IN_INCHES : 0U) |
                           (sensor->reference_stopped ? STOPPED : 0U));
    write_u32le(reply, error_bits);
}

static void write_hundredths(struct writer *reply, double value)
{
    write_f32le(reply, (float)(round(value * 100) / 100));
}

static double in_degrees(const struct md30 *sensor, double celsius)
{
    return is_on(sensor, FAHRENHEIT) ? celsius * 1.8 + 32 : celsius;
}

static void write_layer(const struct md30 *sensor, double mm, struct writer *reply)
{
    write_f32le(reply, (float)(round(mm * 100) / 100 / (is_on(sensor, INCHES) ? 25.4 : 1)));
}

/* A fault is that of a loose cable: no surface temperature, and the bits that say so. */
static void write_data(struct md30 *sensor, struct writer *reply)
{
    enum { SURFACE_VALUE_BAD = 1 << 4, SURFACE_SENSOR_BAD = 1 << 0 };
    static const uint8_t states[ROAD_STATES][2] = {{1, 1}, {2, 2}, {3, 3}, {7, 11}};
    struct weather weather = slave_weather(&sensor->slave);
    bool fails = slave_fails(&sensor->slave);
    double surface = in_degrees(sensor, weather.surface_c) + sensor->parameters[SURFACE_OFFSET];
    write_le(reply, (sensor->slave.now_us - sensor->started_us) / 1000 / SHORTEST_INTERVAL_MS, 2);
    write_u16le(reply, 0); /* warnings */
    write_u16le(reply, fails ? SURFACE_VALUE_BAD : 0);
    write_hundredths(reply, in_degrees(sensor, weather.air_c) + sensor->parameters[AIR_OFFSET]);
    write_hundredths(reply, weather.humidity_percent);
    write_hundredths(reply, in_degrees(sensor, weather.dew_point_c));
    write_hundredths(reply, in_degrees(sensor, weather.frost_point_c));
    write_hundredths(reply, fails ? NAN : surface);
    write_bytes(reply, states[weather.road], 2);
    write_hundredths(reply, weather.grip);
    write_layer(sensor, weather.water_mm, reply);
    write_layer(sensor, weather.ice_mm, reply);
    write_layer(sensor, 0, reply); /* snow */
    write_status(sensor, fails ? SURFACE_SENSOR_BAD : 0, reply);
}

static enum md30_error send_data(struct md30 *sensor, struct reader *request, struct writer *reply)
{
    uint16_t interval_ms = read_u16le(request);
    if (interval_ms && (interval_ms < SHORTEST_INTERVAL_MS || interval_ms > LONGEST_INTERVAL_MS))
        return INVALID_DATA;
    set_stream(sensor, interval_ms, sensor->slave.now_us + sensor->slave.settings->delay_us);
    write_data(sensor, reply);
    return NO_ERROR;
}

static enum md30_error get_id(struct md30 *sensor, struct reader *request, struct writer *reply)
{
    (void)request;
    char serial[9];
    snprintf(serial, sizeof serial, "SIM%05u", (unsigned)(uint8_t)sensor->slave.address);
    write_bytes(reply, serial, 8);
    return NO_ERROR;
}

static void write_counted(struct writer *reply, const char *text)
{
    write_u8(reply, (uint8_t)strlen(text));
    write_bytes(reply, text, strlen(text));
}

static enum md30_error get_product(struct md30 *sensor, struct reader *request,
                                   struct writer *reply)
{
    static const char *const pairs[][2] = {
        {"Product Name", "MD30 (simulated)"},
        {"Serial Number", NULL},
        {"SW Version", "1.1.0"},
        {"MT10 ID", "0000000000000001"},
        {"HMP Serial Number", "SIM10001"},
    };
    write_u8(reply, COUNT_OF(pairs));
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        write_counted(reply, pairs[i][0]);
        if (pairs[i][1]) {
            write_counted(reply, pairs[i][1]);
        } else {
            write_u8(reply, 8);
            get_id(sensor, request, reply);
        }
    }
    return NO_ERROR;
}

static enum md30_error get_status(struct md30 *sensor, struct reader *request, struct writer *reply)
{
    (void)request;
    write_status(sensor, 0, reply);
    return NO_ERROR;
}

static enum md30_error set_references(struct md30 *sensor, struct reader *request,
                                      struct writer *reply)
{
    uint8_t on_road = read_u8(request);
    if (on_road > 1)
        return INVALID_DATA;
    bool starts = sensor->reference_due_us == SIM_BUS_NEVER;
    sensor->reference_stopped = false;
    write_u8(reply, starts);
    write_status(sensor, 0, reply); /* as it was when the start was decided */
    if (starts) {
        sensor->reference = on_road ? ROAD_COEFFICIENT : PLATE_REFERENCE;
        sensor->reference_due_us = sensor->slave.now_us + REFERENCE_TIME_US;
    }
    return NO_ERROR;
}

static void finish_references(struct md30 *sensor)
{
    for (unsigned id = sensor->reference; id < sensor->reference + 3U; id++)
        sensor->parameters[id] =
            6 + weather_dice(sensor->slave.settings->seed, id, sensor->reference_due_us);
    sensor->reference_due_us = SIM_BUS_NEVER;
}

static enum md30_error stop_references(struct md30 *sensor, struct reader *request,
                                       struct writer *reply)
{
    (void)request, (void)reply;
    sensor->reference_stopped |= sensor->reference_due_us != SIM_BUS_NEVER;
    sensor->reference_due_us = SIM_BUS_NEVER;
    return NO_ERROR;
}

static const struct md30_parameter_rule *find_rule(uint16_t id)
{
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (id >= rules[i].first && id <= rules[i].last)
            return &rules[i];
    return NULL;
}

static bool may_set(uint16_t id, double value)
{
    const struct md30_parameter_rule *rule = find_rule(id);
    bool too_fast = id == AUTOMATIC_INTERVAL && value > 0 && value < SHORTEST_INTERVAL_MS;
    return rule && rule->writable && value >= rule->low && value <= rule->high && !too_fast;
}

static enum md30_error set_coefficients(struct md30 *sensor, struct reader *request,
                                        struct writer *reply)
{
    double values[3];
    bool valid = true;
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        values[i] = read_f32le(request);
        valid &= may_set(ROAD_COEFFICIENT, values[i]);
    }
    if (valid)
        memcpy(&sensor->parameters[ROAD_COEFFICIENT], values, sizeof values);
    write_u8(reply, valid);
    return NO_ERROR;
}

static enum md30_error get_parameter(struct md30 *sensor, struct reader *request,
                                     struct writer *reply)
{
    uint16_t id = read_u16le(request);
    const struct md30_parameter_rule *rule = find_rule(id);
    if (!rule)
        return INVALID_DATA;
    write_u16le(reply, id);
    if (rule->format == F32)
        write_f32le(reply, (float)sensor->parameters[id]);
    else
        write_le(reply, (uint64_t)sensor->parameters[id], rule->format);
    return NO_ERROR;
}

static enum md30_error set_parameter(struct md30 *sensor, struct reader *request,
                                     struct writer *reply)
{
    (void)reply;
    uint16_t id = read_u16le(request);
    const struct md30_parameter_rule *rule = find_rule(id);
    if (!rule)
        return request->failed ? INVALID_LENGTH : INVALID_DATA;
    double value =
        rule->format == F32 ? read_f32le(request) : (double)read_le(request, rule->format);
    if (request->failed || request->left)
        return INVALID_LENGTH;
    if (!may_set(id, value))
        return INVALID_DATA;
    if (id == FAHRENHEIT && value != sensor->parameters[id]) {
        sensor->parameters[SURFACE_OFFSET] *= value != 0 ? 1.8 : 1 / 1.8;
        sensor->parameters[AIR_OFFSET] *= value != 0 ? 1.8 : 1 / 1.8;
    }
    sensor->parameters[id] = value;
    return NO_ERROR;
}

static enum md30_error restart(struct md30 *sensor, struct reader *request, struct writer *reply)
{
    (void)request, (void)reply;
    sensor->restarting = true;
    return NO_ERROR;
}

static const struct {
    uint8_t id;
    int size;
    handler *handle;
} messages[] = {
    {0x10, 0, get_id},          {0x11, 0, get_product},    {0x12, 0, get_status},
    {SEND_DATA, 2, send_data},  {0x30, 1, set_references}, {0x31, 12, set_coefficients},
    {0x32, 0, stop_references}, {0x40, 2, get_parameter},  {0x41, ANY_SIZE, set_parameter},
    {0x50, 0, restart},
};

static enum md30_error obey(struct md30 *sensor, const struct telegram *request,
                            struct writer *reply)
{
    struct reader data = telegram_data(request);
    for (size_t i = 0; i < COUNT_OF(messages); i++) {
        if (messages[i].id != request->command)
            continue;
        bool fits = messages[i].size == ANY_SIZE || data.left == (size_t)messages[i].size;
        return fits ? messages[i].handle(sensor, &data, reply) : INVALID_LENGTH;
    }
    return INVALID_ID;
}

static struct writer begin_reply(uint8_t *bytes, size_t capacity, enum md30_error error)
{
    struct writer reply = writer_of(bytes, capacity);
    write_u8(&reply, 'D'); /* the interface's version */
    write_u8(&reply, (uint8_t)error);
    return reply;
}

static void refuse(struct md30 *sensor, const struct telegram *request, enum md30_error error)
{
    uint8_t bytes[2];
    struct writer reply = begin_reply(bytes, sizeof bytes, error);
    slave_reply(&sensor->slave, request, &reply);
}

static void hear(struct sim_slave *slave, const struct telegram *request)
{
    struct md30 *sensor = (struct md30 *)slave;
    if (request->slave != slave->address && request->slave != ANY_SENSOR)
        return;
    if (sensor->reference_due_us <= slave->now_us)
        finish_references(sensor);
    uint8_t bytes[160];
    struct writer reply = begin_reply(bytes, sizeof bytes, NO_ERROR);
    enum md30_error error = obey(sensor, request, &reply);
    if (error) {
        sensor->parameters[LATEST_ERROR] = error;
        refuse(sensor, request, error);
        return;
    }
    slave_reply(slave, request, &reply);
    if (request->command == SEND_DATA) {
        sensor->stream.master = request->master;
        sensor->stream.number = (uint8_t)(request->number + 1);
    }
    if (sensor->restarting)
        boot(sensor);
}

static void hear_bad_checksum(struct sim_slave *slave)
{
    struct md30 *sensor = (struct md30 *)slave;
    sensor->parameters[LATEST_ERROR] = CRC_ERROR;
    if (is_on(sensor, ACKNOWLEDGE_CRC))
        refuse(sensor, &(struct telegram){0}, CRC_ERROR);
}

static uint64_t run(struct sim_slave *slave)
{
    struct md30 *sensor = (struct md30 *)slave;
    if (sensor->reference_due_us <= slave->now_us)
        finish_references(sensor);
    if (slave_due(slave, &sensor->stream_due_us, sensor->stream_period_us)) {
        uint8_t bytes[54];
        struct writer data = begin_reply(bytes, sizeof bytes, NO_ERROR);
        write_data(sensor, &data);
        slave_announce(slave, &sensor->stream, &data);
        sensor->stream.number = (uint8_t)(sensor->stream.number + 1);
    }
    return sensor->stream_due_us;
}

static void power_on(struct sim_slave *slave)
{
    struct md30 *sensor = (struct md30 *)slave;
    uint64_t interval_ms = slave->settings->stream_us / 1000;
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        for (size_t id = rules[i].first; id <= rules[i].last; id++)
            sensor->parameters[id] = rules[i].initial;
    sensor->parameters[UNIT_ID] = slave->address;
    sensor->parameters[AUTOMATIC] = interval_ms > 0;
    sensor->parameters[AUTOMATIC_INTERVAL] = (double)interval_ms;
    boot(sensor);
}

const struct sim_model md30_model = {
    .equipment = "MD30 road sensor",
    .usual_address = 1,
    .last_address = 0xFD,
    .delay_us = 20000,
    .streams = true,
    .size = sizeof(struct md30),
    .hear = hear,
    .power_on = power_on,
    .hear_bad_checksum = hear_bad_checksum,
    .run = run,
};
