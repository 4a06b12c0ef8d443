/* What a simulated UMB sensor measures, and what it tells about itself. The class in its address
 * decides which kind of sensor it is. */
#include "protocols/umb/sim.h"

#include <math.h>

enum { HARDWARE_VERSION = 6, SOFTWARE_VERSION = 23 };
enum { U8 = 0x10, U16 = 0x12, S16 = 0x13, FLOAT = 0x16 };
enum { CURRENT = 0x10, MINIMUM, MAXIMUM, AVERAGE };
enum {
    AIR = 1,
    WIND = 2,
    RAIN = 4,
    SIGHT = 8,
    ROAD = 16,
    FIXED = 32,
    MOBILE = 64,
    EVERY_KIND = 127
};

/* Quantities that are no member of struct weather; the others are given by their offset. */
enum { AIR_F = sizeof(struct weather), PRECIPITATION_TYPE, ROAD_CONDITION, ROAD_STATE };
#define OF(member) offsetof(struct weather, member)

#define CELSIUS "\260C"

static const struct umb_sim_channel {
    uint16_t number;
    uint8_t kinds; /* of sensor that have it */
    const char *name, *unit;
    uint8_t statistic, type;
    double low, high;
    size_t quantity;
    double scale;
} channels[] = {
    {100, AIR, "air temperature", CELSIUS, CURRENT, FLOAT, -50, 60, OF(air_c), 1},
    {100, MOBILE, "road temperature", CELSIUS, CURRENT, FLOAT, -40, 70, OF(surface_c), 1},
    {101, ROAD, "road temperature", CELSIUS, CURRENT, FLOAT, -40, 80, OF(surface_c), 1},
    {105, AIR, "air temperature", "\260F", CURRENT, FLOAT, -58, 140, AIR_F, 1},
    {110, AIR, "dew point", CELSIUS, CURRENT, FLOAT, -50, 60, OF(dew_point_c), 1},
    {120, AIR, "air temperature", CELSIUS, MINIMUM, FLOAT, -50, 60, OF(air_c), 1},
    {140, AIR, "air temperature", CELSIUS, MAXIMUM, FLOAT, -50, 60, OF(air_c), 1},
    {151, ROAD, "freezing temperature", CELSIUS, CURRENT, FLOAT, -40, 0, OF(freezing_c), 1},
    {160, AIR, "air temperature", CELSIUS, AVERAGE, FLOAT, -50, 60, OF(air_c), 1},
    {200, AIR, "relative humidity", "%rH", CURRENT, FLOAT, 0, 100, OF(humidity_percent), 1},
    {300, AIR, "air pressure", "hPa", CURRENT, FLOAT, 300, 1200, OF(pressure_hpa), 1},
    {400, WIND, "wind speed", "m/s", CURRENT, FLOAT, 0, 75, OF(wind_m_s), 1},
    {405, WIND, "wind speed", "km/h", CURRENT, FLOAT, 0, 270, OF(wind_m_s), 3.6},
    {500, WIND, "wind direction", "\260", CURRENT, FLOAT, 0, 360, OF(wind_degrees), 1},
    {600, SIGHT, "visibility", "m", CURRENT, FLOAT, 10, 2000, OF(visibility_m), 1},
    {600, MOBILE, "water film height", "\265m", CURRENT, FLOAT, 0, 6000, OF(water_mm), 1000},
    {601, ROAD, "water film height", "\265m", CURRENT, FLOAT, 0, 4000, OF(water_mm), 1000},
    {700, RAIN, "precipitation type", "logic", CURRENT, U8, 0, 255, PRECIPITATION_TYPE, 1},
    {801, ROAD, "salt concentration", "%", CURRENT, FLOAT, 0, 100, OF(salt_percent), 1},
    {820, RAIN, "precip. intensity", "mm/h", CURRENT, FLOAT, 0, 200, OF(rain_mm_h), 1},
    {900, MOBILE, "road condition", "logic", CURRENT, U8, 0, 255, ROAD_STATE, 1},
    {900, FIXED, "road condition", "logic", CURRENT, U8, 0, 255, ROAD_CONDITION, 1},
    {1049, ROAD, "road temperature", "TLS FG3 DE 49", CURRENT, S16, -300, 800, OF(surface_c), 10},
    {1052, ROAD, "residual salt", "TLS FG3 DE 52", CURRENT, U8, 0, 100, OF(salt_percent), 1},
    {1060, SIGHT, "visibility", "TLS FG3 DE 60", CURRENT, U16, 10, 2000, OF(visibility_m), 1},
    {1070, ROAD, "road condition", "TLS FG3 DE 70", CURRENT, U8, 0, 255, ROAD_CONDITION, 1},
    {1071, RAIN, "precipitation type", "TLS FG3 DE 71", CURRENT, U8, 0, 255, PRECIPITATION_TYPE, 1},
    {10000, EVERY_KIND, "supply voltage", "V", CURRENT, FLOAT, 0, 50, OF(supply_v), 1},
};

struct umb_kind {
    const char *name;
    uint8_t measures;
};

static struct umb_kind kind_of(const struct umb_sensor *sensor)
{
    switch (sensor->slave.address >> 12) {
    case 1:
    case 4:
    case 5:
    case 9:
        return (struct umb_kind){"Simulated road sensor", ROAD | FIXED};
    case 10:
        return (struct umb_kind){"Simulated mobile road sensor", ROAD | MOBILE};
    case 2:
        return (struct umb_kind){"Simulated rain sensor", RAIN};
    case 3:
        return (struct umb_kind){"Simulated visibility sensor", SIGHT};
    case 8:
        return (struct umb_kind){"Simulated wind sensor", WIND};
    default:
        return (struct umb_kind){"Simulated weather station", AIR | WIND | RAIN};
    }
}

static const struct umb_sim_channel *find_channel(const struct umb_sensor *sensor, uint16_t number)
{
    for (size_t i = 0; i < COUNT_OF(channels); i++)
        if (channels[i].number == number && channels[i].kinds & kind_of(sensor).measures)
            return &channels[i];
    return NULL;
}

static double sample(const struct sim_slave *slave, const struct umb_sim_channel *channel,
                     uint64_t time_us)
{
    enum { NOTHING = 0, LIQUID = 60, FROZEN = 70 }; /* codes of TLS types 71 and 70 */
    static const uint8_t conditions[ROAD_STATES] = {0, 1, 32, 66};
    struct weather weather = weather_at(slave->settings->seed, slave->address, time_us);
    if (channel->quantity == AIR_F)
        return weather.air_c * 1.8 + 32;
    if (channel->quantity == PRECIPITATION_TYPE)
        return weather.rain_mm_h <= 0 ? NOTHING : weather.air_c > 0.5 ? LIQUID : FROZEN;
    if (channel->quantity == ROAD_CONDITION)
        return conditions[weather.road];
    if (channel->quantity == ROAD_STATE) /* a MARWIS counts dry, damp, wet and ice from 0 */
        return weather.road;
    double value;
    memcpy(&value, (const char *)&weather + channel->quantity, sizeof value);
    return value * channel->scale;
}

/* Statistics cover ten samples a minute apart, or as many as there have been. */
static double measure(const struct sim_slave *slave, const struct umb_sim_channel *channel)
{
    const uint64_t minute_us = 60000000;
    double low = INFINITY, high = -INFINITY, sum = 0;
    unsigned count = 0, wanted = channel->statistic == CURRENT ? 1 : 10;
    do {
        double value = sample(slave, channel, slave->now_us - count * minute_us);
        low = fmin(low, value);
        high = fmax(high, value);
        sum += value;
    } while (++count < wanted && count * minute_us <= slave->now_us);
    return channel->statistic == MINIMUM ? low : channel->statistic == MAXIMUM ? high : sum / count;
}

static void write_value(struct writer *reply, uint8_t type, double value)
{
    if (type == FLOAT)
        write_f32le(reply, (float)(round(value * 100) / 100));
    else
        write_le(reply, (uint64_t)llround(value), type == U8 ? 1 : 2);
}

static enum umb_status write_channel(struct umb_sensor *sensor, uint16_t number, bool fails,
                                     struct writer *reply)
{
    const struct umb_sim_channel *channel = find_channel(sensor, number);
    write_u16le(reply, number);
    if (!channel || fails)
        return channel ? UMB_CANNOT_MEASURE : UMB_INVALID_CHANNEL;
    bool is_tls = number >= 1000 && number < 3000; /* these come without their type */
    if (!is_tls)
        write_u8(reply, channel->type);
    write_value(reply, channel->type, measure(&sensor->slave, channel));
    return UMB_OK;
}

enum umb_status umb_read_channel(struct umb_sensor *sensor, struct reader *request,
                                 struct writer *reply)
{
    return write_channel(sensor, read_u16le(request), slave_fails(&sensor->slave), reply);
}

static enum umb_status write_channels(struct umb_sensor *sensor, const uint16_t *numbers,
                                      uint8_t count, struct writer *reply)
{
    bool fails = slave_fails(&sensor->slave);
    write_u8(reply, count);
    for (size_t i = 0; i < count; i++) {
        uint8_t bytes[8];
        struct writer part = writer_of(bytes, sizeof bytes);
        enum umb_status status = write_channel(sensor, numbers[i], fails, &part);
        write_u8(reply, (uint8_t)(1 + part.size));
        write_u8(reply, (uint8_t)status);
        write_bytes(reply, bytes, part.size);
    }
    return UMB_OK;
}

/* How many channels the request lists; 0, with `numbers` untouched, for a bad list. */
static uint8_t read_list(struct reader *request, uint16_t numbers[UMB_MAX_CHANNELS_ASKED])
{
    uint8_t count = read_u8(request);
    if (count > UMB_MAX_CHANNELS_ASKED || request->left != 2U * count)
        return 0;
    for (size_t i = 0; i < count; i++)
        numbers[i] = read_u16le(request);
    return count;
}

enum umb_status umb_read_channels(struct umb_sensor *sensor, struct reader *request,
                                  struct writer *reply)
{
    uint16_t numbers[UMB_MAX_CHANNELS_ASKED];
    uint8_t count = read_list(request, numbers);
    return count ? write_channels(sensor, numbers, count, reply) : UMB_INVALID_PARAMETER;
}

enum umb_status umb_read_remembered_channels(struct umb_sensor *sensor, struct reader *request,
                                             struct writer *reply)
{
    bool repeats = request->left == 1 && request->at[0] == 0;
    uint8_t count = repeats ? sensor->remembered_count : read_list(request, sensor->remembered);
    if (!count)
        return UMB_INVALID_PARAMETER;
    sensor->remembered_count = count;
    return write_channels(sensor, sensor->remembered, count, reply);
}

enum umb_status umb_read_version(struct umb_sensor *sensor, struct reader *request,
                                 struct writer *reply)
{
    (void)sensor, (void)request;
    write_u8(reply, HARDWARE_VERSION);
    write_u8(reply, SOFTWARE_VERSION);
    return UMB_OK;
}

void umb_write_text(struct writer *reply, const char *text, size_t width)
{
    for (size_t i = 0; i < width; i++)
        write_u8(reply, *text ? (uint8_t)*text++ : ' ');
}

static enum umb_status describe_channel(const struct umb_sensor *sensor, uint8_t topic,
                                        uint16_t number, struct writer *reply)
{
    enum { NAME = 0x20, RANGE, UNIT, TYPE, STATISTIC, ALL = 0x30 };
    const struct umb_sim_channel *channel = find_channel(sensor, number);
    if (topic > STATISTIC && topic != ALL)
        return UMB_INVALID_PARAMETER;
    if (!channel)
        return UMB_INVALID_CHANNEL;
    write_u16le(reply, number);
    if (topic == ALL || topic == NAME)
        umb_write_text(reply, channel->name, 20);
    if (topic == ALL || topic == UNIT)
        umb_write_text(reply, channel->unit, 15);
    if (topic == ALL || topic == STATISTIC)
        write_u8(reply, channel->statistic);
    if (topic == ALL || topic == TYPE)
        write_u8(reply, channel->type);
    if (topic == ALL || topic == RANGE) {
        write_value(reply, channel->type, channel->low);
        write_value(reply, channel->type, channel->high);
    }
    return UMB_OK;
}

static uint8_t count_channels(const struct umb_sensor *sensor)
{
    uint8_t count = 0;
    for (size_t i = 0; i < COUNT_OF(channels); i++)
        if (channels[i].kinds & kind_of(sensor).measures)
            count++;
    return count;
}

static void write_channel_list(const struct umb_sensor *sensor, struct writer *reply)
{
    write_u8(reply, count_channels(sensor));
    for (size_t i = 0; i < COUNT_OF(channels); i++)
        if (channels[i].kinds & kind_of(sensor).measures)
            write_u16le(reply, channels[i].number);
}

/* Topics that take an index. There is one block of channels, and one piece of software. */
static enum umb_status describe_item(const struct umb_sensor *sensor, uint8_t topic, uint8_t index,
                                     struct writer *reply)
{
    enum { CHANNEL_BLOCK = 0x16, SOFTWARE = 0x18, BUILT_UNIX_TIME = 1620000000 };
    if (index != 0 || (topic != CHANNEL_BLOCK && topic != SOFTWARE))
        return UMB_INVALID_PARAMETER;
    if (topic == SOFTWARE) {
        umb_write_text(reply, "system software", 40);
        write_u8(reply, SOFTWARE_VERSION / 10);
        write_u8(reply, SOFTWARE_VERSION % 10);
        write_u32le(reply, BUILT_UNIX_TIME);
        write_u8(reply, 0); /* a release */
        return UMB_OK;
    }
    write_u8(reply, index);
    write_channel_list(sensor, reply);
    return UMB_OK;
}

static void write_extended_version(const struct umb_sensor *sensor, struct writer *reply)
{
    const uint8_t versions[] = {1, 1, HARDWARE_VERSION, SOFTWARE_VERSION, 1};
    write_u16le(reply, sensor->stored_address & 0xFFF); /* serial number */
    write_u16le(reply, 521);                            /* month and year */
    write_u16le(reply, 1);                              /* project */
    write_bytes(reply, versions, sizeof versions);
    write_u16le(reply, 1); /* device version */
}

static enum umb_status describe_device(struct umb_sensor *sensor, uint8_t topic,
                                       struct writer *reply)
{
    enum { NAME = 0x10, PLACE, VERSION, MORE_VERSIONS, EEPROM, CHANNELS, SLOTS = 0x17, IP = 0x40 };
    switch (topic) {
    case NAME:
    case PLACE:
        umb_write_text(reply, topic == NAME ? kind_of(sensor).name : "farwire sim", 40);
        return UMB_OK;
    case VERSION:
        return umb_read_version(sensor, NULL, reply);
    case MORE_VERSIONS:
        write_extended_version(sensor, reply);
        return UMB_OK;
    case EEPROM:
        write_u16le(reply, UMB_EEPROM_SIZE);
        return UMB_OK;
    case CHANNELS:
        write_u16le(reply, count_channels(sensor));
        write_u8(reply, 1); /* blocks */
        return UMB_OK;
    case SLOTS:
    case IP:
        write_u8(reply, topic == SLOTS);
        return UMB_OK;
    default:
        return UMB_INVALID_PARAMETER;
    }
}

enum umb_status umb_read_information(struct umb_sensor *sensor, struct reader *request,
                                     struct writer *reply)
{
    enum { FIRST_CHANNEL_TOPIC = 0x20 };
    size_t start = reply->size;
    uint8_t topic = read_u8(request);
    enum umb_status status = UMB_INVALID_PARAMETER;
    write_u8(reply, topic);
    if (request->left == 0)
        status = describe_device(sensor, topic, reply);
    else if (request->left == 1)
        status = describe_item(sensor, topic, read_u8(request), reply);
    else if (request->left == 2 && topic >= FIRST_CHANNEL_TOPIC)
        status = describe_channel(sensor, topic, read_u16le(request), reply);
    if (status != UMB_OK)
        reply->size = start;
    return status;
}

/* The name is padded with NUL, and the unit is UTF-16. */
static void describe_logger_channel(const struct umb_sim_channel *channel, struct writer *reply)
{
    enum { NAME_SIZE = 40, UNIT_CHARACTERS = 15 };
    write_u16le(reply, channel->number);
    write_u8(reply, (uint8_t)(channel->number / 100)); /* its group */
    for (size_t i = 0; i < NAME_SIZE; i++)
        write_u8(reply, i < strlen(channel->name) ? (uint8_t)channel->name[i] : 0);
    for (size_t i = 0; i < UNIT_CHARACTERS; i++)
        write_u16le(reply, i < strlen(channel->unit) ? (uint8_t)channel->unit[i] : 0);
    write_u8(reply, channel->statistic);
    write_u8(reply, channel->type);
    write_f32le(reply, (float)channel->low);
    write_f32le(reply, (float)channel->high);
}

/* An OPUS20 tells about itself with a command that UMB's document lacks. */
enum umb_status umb_read_logger_information(struct umb_sensor *sensor, struct reader *request,
                                            struct writer *reply)
{
    enum { CHANNEL_LIST = 0x16, CHANNEL = 0x30, IDENTITY = 0x60 };
    static const uint8_t identity[] = {0x02, 0, 0, 0, 0, 0x01, 0, 0}; /* a MAC address, and 0 */
    uint8_t topic = read_u8(request);
    if (topic == CHANNEL && request->left == 2) {
        const struct umb_sim_channel *channel = find_channel(sensor, read_u16le(request));
        if (!channel)
            return UMB_INVALID_CHANNEL;
        write_u8(reply, topic);
        describe_logger_channel(channel, reply);
        return UMB_OK;
    }
    if (request->left || (topic != CHANNEL_LIST && topic != IDENTITY))
        return UMB_INVALID_PARAMETER;
    write_u8(reply, topic);
    if (topic == CHANNEL_LIST)
        write_channel_list(sensor, reply);
    else
        write_bytes(reply, identity, sizeof identity);
    return UMB_OK;
}
