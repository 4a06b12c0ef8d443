/* A BEA LZR-FLATSCAN U laser scanner. It looks down on a road, where a vehicle passes now and
 * then, and streams scans from power-on. */
#include "protocols/equipment/model.h"
#include "protocols/flatscan/flatscan.h"

#include <math.h>

enum { SEND_PARAMETERS = 50004, SCAN = 50011, HEARTBEAT = 50020, EMERGENCY = 50030 };
enum { PART_NUMBER = 20077201, SERIAL_NUMBER = 5000001, SUPPLY_OUT_OF_RANGE = 0x500A };
enum { FACET_US = 10750, FACETS = 4, FRAMING_SIZE = 15 };
enum { DISTANCES, REMISSIONS, BOTH };

/* Where each parameter lies in the 22 bytes of SET_PARAMETERS, and which bit refuses it. */
enum parameter {
    WITH_TEMPERATURE = 1,
    CONTENT = 2,
    HIGH_DENSITY = 3,
    OPTIMISATION = 4,
    SPOTS = 8,
    FIRST_ANGLE = 14,
    LAST_ANGLE = 16,
    WITH_COUNTER = 18,
    HEARTBEAT_S = 19,
    WITH_FACET = 20,
    AVERAGING = 21,
    PARAMETERS_SIZE
};
enum { SPOTS_BIT = 9, FIRST_ANGLE_BIT = 12, LAST_ANGLE_BIT = 13 };

static const struct flatscan_rule {
    enum parameter offset;
    uint8_t width, bit;
    uint16_t initial, highest;
} rules[] = {
    {WITH_TEMPERATURE, 1, 1, 1, 1},
    {CONTENT, 1, 2, BOTH, BOTH},
    {HIGH_DENSITY, 1, 3, 1, 1},
    {OPTIMISATION, 1, 4, 0, 4},
    {SPOTS, 2, SPOTS_BIT, 400, 400},
    {FIRST_ANGLE, 2, FIRST_ANGLE_BIT, 0, 10800},
    {LAST_ANGLE, 2, LAST_ANGLE_BIT, 10800, 10800},
    {WITH_COUNTER, 1, 14, 1, 1},
    {HEARTBEAT_S, 1, 15, 5, 255},
    {WITH_FACET, 1, 16, 1, 1},
    {AVERAGING, 1, 17, 0, 4},
};

struct flatscan_scanner {
    struct sim_slave slave;
    uint16_t parameters[PARAMETERS_SIZE];
    uint16_t scans, heartbeats, emergencies; /* sent so far */
    uint64_t scan_due_us, heartbeat_due_us;
};

typedef void handler(struct flatscan_scanner *scanner, struct reader *request,
                     struct writer *reply);

static uint64_t scan_period_us(const struct flatscan_scanner *scanner)
{
    return scanner->parameters[HIGH_DENSITY] ? FACETS * FACET_US : FACET_US;
}

static uint64_t heartbeat_period_us(const struct flatscan_scanner *scanner)
{
    return scanner->parameters[HEARTBEAT_S] * UINT64_C(1000000);
}

static void schedule_heartbeat(struct flatscan_scanner *scanner)
{
    uint64_t period_us = heartbeat_period_us(scanner);
    scanner->heartbeat_due_us = period_us ? scanner->slave.now_us + period_us : SIM_BUS_NEVER;
}

static void write_counter(const struct flatscan_scanner *scanner, uint16_t *counter,
                          struct writer *data)
{
    *counter = (uint16_t)(*counter % UINT16_MAX + 1);
    if (scanner->parameters[WITH_COUNTER]) {
        write_u32le(data, SERIAL_NUMBER);
        write_u16le(data, *counter);
    }
}

/* The road is 3 m below, and a roof passes 1.5 m below for one second in every five. */
static double distance_mm(const struct flatscan_scanner *scanner, unsigned spot)
{
    const uint16_t *parameters = scanner->parameters;
    double along = parameters[SPOTS] > 1 ? spot / (parameters[SPOTS] - 1.0) : 0;
    double angle =
        parameters[FIRST_ANGLE] + along * (parameters[LAST_ANGLE] - parameters[FIRST_ANGLE]);
    double from_plumb = (angle / 100 - 54) * M_PI / 180;
    bool on_roof = scanner->slave.now_us / 1000000 % 5 == 4 && fabs(from_plumb) < 0.5;
    return (on_roof ? 1500 : 3000) / cos(from_plumb);
}

static void write_spots(const struct flatscan_scanner *scanner, bool remissions,
                        struct writer *data)
{
    for (unsigned spot = 0; spot < scanner->parameters[SPOTS]; spot++) {
        double value = remissions ? 6e6 / distance_mm(scanner, spot) : distance_mm(scanner, spot);
        double noise = weather_dice(scanner->slave.settings->seed, 1 + 2U * spot + remissions,
                                    scanner->slave.now_us);
        write_u16le(data, (uint16_t)(value + 6 * noise));
    }
}

static void write_scan(struct flatscan_scanner *scanner, struct writer *data)
{
    const uint16_t *parameters = scanner->parameters;
    write_counter(scanner, &scanner->scans, data);
    if (parameters[WITH_TEMPERATURE]) /* it runs warmer than the air */
        write_le(data, (uint64_t)llround(10 * (slave_weather(&scanner->slave).air_c + 18)), 2);
    if (parameters[WITH_FACET])
        write_le(data, parameters[HIGH_DENSITY] ? 5 : scanner->slave.now_us / FACET_US % 4 + 1, 1);
    if (parameters[CONTENT] != REMISSIONS)
        write_spots(scanner, false, data);
    if (parameters[CONTENT] != DISTANCES)
        write_spots(scanner, true, data);
}

static void write_emergency(struct flatscan_scanner *scanner, uint16_t module_error,
                            struct writer *data)
{
    write_counter(scanner, &scanner->emergencies, data);
    write_u16le(data, module_error);
    write_u16le(data, 0); /* the measuring head's */
}

static uint16_t line_load_percent(const struct flatscan_scanner *scanner)
{
    const uint16_t *parameters = scanner->parameters;
    double size = FRAMING_SIZE + 6 * parameters[WITH_COUNTER] + 2 * parameters[WITH_TEMPERATURE] +
                  parameters[WITH_FACET] +
                  parameters[SPOTS] * (parameters[CONTENT] == BOTH ? 4 : 2);
    double wire_us = size * 10 * 1e6 / scanner->slave.settings->baud;
    return (uint16_t)fmin(UINT16_MAX, 100 * wire_us / (double)scan_period_us(scanner));
}

static void write_parameters(const struct flatscan_scanner *scanner, uint32_t refused,
                             struct writer *reply)
{
    uint8_t bytes[PARAMETERS_SIZE] = {0};
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        struct writer field = writer_of(bytes + rules[i].offset, rules[i].width);
        write_le(&field, scanner->parameters[rules[i].offset], rules[i].width);
    }
    write_u32le(reply, refused);
    write_u16le(reply, line_load_percent(scanner));
    write_bytes(reply, bytes, sizeof bytes);
}

/* The rules that tie the field's angles, spots and mode together. */
static uint32_t check_field(const uint16_t *parameters)
{
    int spots = parameters[SPOTS], width = parameters[LAST_ANGLE] - parameters[FIRST_ANGLE];
    if (width <= 0)
        return 1U << FIRST_ANGLE_BIT | 1U << LAST_ANGLE_BIT;
    bool fits = parameters[HIGH_DENSITY] ? spots % FACETS == 0 && (spots - 1) * 18 <= width
                                         : spots <= 100 && (spots - 1) * 74 <= width;
    return spots && fits ? 0 : 1U << SPOTS_BIT;
}

/* With one value refused, none is taken. */
static void set_parameters(struct flatscan_scanner *scanner, struct reader *request,
                           struct writer *reply)
{
    uint16_t wanted[PARAMETERS_SIZE] = {0};
    uint32_t refused = 0;
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        struct reader field = *request;
        read_skip(&field, rules[i].offset);
        wanted[rules[i].offset] = (uint16_t)read_le(&field, rules[i].width);
        if (wanted[rules[i].offset] > rules[i].highest)
            refused |= 1U << rules[i].bit;
    }
    refused |= check_field(wanted);
    if (!refused) {
        memcpy(scanner->parameters, wanted, sizeof wanted);
        schedule_heartbeat(scanner);
    }
    write_parameters(scanner, refused, reply);
}

static void get_parameters(struct flatscan_scanner *scanner, struct reader *request,
                           struct writer *reply)
{
    (void)request;
    write_parameters(scanner, 0, reply);
}

/* A new rate would wait for the next power-on. */
static void set_baud(struct flatscan_scanner *scanner, struct reader *request, struct writer *reply)
{
    (void)scanner;
    uint8_t code = read_u8(request);
    write_u8(reply, code <= 4 ? code : 0xFF);
}

static void get_scan(struct flatscan_scanner *scanner, struct reader *request, struct writer *reply)
{
    uint64_t replied_us = scanner->slave.now_us + scanner->slave.settings->delay_us;
    scanner->scan_due_us = read_u8(request) ? replied_us + scan_period_us(scanner) : SIM_BUS_NEVER;
    write_scan(scanner, reply);
}

static void get_identity(struct flatscan_scanner *scanner, struct reader *request,
                         struct writer *reply)
{
    (void)scanner, (void)request;
    write_u32le(reply, PART_NUMBER);
    write_bytes(reply, (const uint8_t[]){1, 2, 0}, 3); /* the software's version */
    write_u32le(reply, SERIAL_NUMBER);
    write_u8(reply, 0);
}

static void get_emergency(struct flatscan_scanner *scanner, struct reader *request,
                          struct writer *reply)
{
    (void)request;
    write_emergency(scanner, slave_fails(&scanner->slave) ? SUPPLY_OUT_OF_RANGE : 0, reply);
}

#define COUNTER(member) offsetof(struct flatscan_scanner, member)

static const struct flatscan_command {
    uint16_t code, reply;
    size_t size;
    handler *handle; /* NULL: the reply has no data */
    size_t resets;   /* a counter, or 0 */
} commands[] = {
    {50001, 50001, 1, set_baud, 0},
    {50003, SEND_PARAMETERS, PARAMETERS_SIZE, set_parameters, 0},
    {SEND_PARAMETERS, SEND_PARAMETERS, 0, get_parameters, 0},
    {50005, 50005, 0, NULL, 0}, /* store the parameters */
    {50010, 50010, 0, get_identity, 0},
    {SCAN, SCAN, 1, get_scan, 0},
    {50014, 50014, 0, NULL, COUNTER(scans)},
    {50015, 50015, 0, NULL, COUNTER(heartbeats)},
    {50017, 50017, 0, NULL, COUNTER(emergencies)},
    {EMERGENCY, EMERGENCY, 0, get_emergency, 0},
    {50040, 50040, 4, NULL, 0}, /* set the LED */
};

/* The protocol has no refusal: what is not understood goes unanswered. */
static void hear(struct sim_slave *slave, const struct telegram *request)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const struct flatscan_command *command = &commands[i];
        if (command->code != request->command || command->size != request->data.size)
            continue;
        uint8_t bytes[TELEGRAM_MAX_FRAME];
        struct writer reply = writer_of(bytes, sizeof bytes);
        struct reader data = telegram_data(request);
        if (command->handle)
            command->handle((struct flatscan_scanner *)slave, &data, &reply);
        if (command->resets)
            memset((char *)slave + command->resets, 0, sizeof(uint16_t));
        slave_reply(slave, &(struct telegram){.command = command->reply}, &reply);
    }
}

/* A fault is a dip in the supply, which costs one scan. */
static void announce_scan(struct flatscan_scanner *scanner)
{
    uint8_t bytes[TELEGRAM_MAX_FRAME];
    struct writer data = writer_of(bytes, sizeof bytes);
    bool fails = slave_fails(&scanner->slave);
    if (fails)
        write_emergency(scanner, SUPPLY_OUT_OF_RANGE, &data);
    else
        write_scan(scanner, &data);
    slave_announce(&scanner->slave, &(struct telegram){.command = fails ? EMERGENCY : SCAN}, &data);
}

static uint64_t run(struct sim_slave *slave)
{
    struct flatscan_scanner *scanner = (struct flatscan_scanner *)slave;
    if (slave_due(slave, &scanner->scan_due_us, scan_period_us(scanner)))
        announce_scan(scanner);
    if (slave_due(slave, &scanner->heartbeat_due_us, heartbeat_period_us(scanner))) {
        uint8_t bytes[6];
        struct writer data = writer_of(bytes, sizeof bytes);
        write_counter(scanner, &scanner->heartbeats, &data);
        slave_announce(slave, &(struct telegram){.command = HEARTBEAT}, &data);
    }
    return scanner->scan_due_us < scanner->heartbeat_due_us ? scanner->scan_due_us
                                                            : scanner->heartbeat_due_us;
}

static void power_on(struct sim_slave *slave)
{
    struct flatscan_scanner *scanner = (struct flatscan_scanner *)slave;
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        scanner->parameters[rules[i].offset] = rules[i].initial;
    scanner->scan_due_us = scan_period_us(scanner);
    schedule_heartbeat(scanner);
}

const struct sim_model flatscan_model = {
    .equipment = "FLATSCAN laser scanner",
    .size = sizeof(struct flatscan_scanner),
    .hear = hear,
    .power_on = power_on,
    .run = run,
};
