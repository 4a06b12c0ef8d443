#include "protocols/equipment/sim_bus.h"

#include "protocols/equipment/model.h"

#include <stdlib.h>

/* A master that runs further ahead loses replies, as it would with a real slave. */
enum { MAX_WAITING = 64 };

struct sim_reply {
    uint64_t due_us;
    uint32_t client;
    struct frame_store frame;
};

struct sim_bus {
    struct sim_bus_settings settings;
    struct sim_bus_sink sink;
    const struct sim_model *model;
    uint64_t powered_us, now_us;
    uint64_t throws;
    uint32_t asker;
    struct sim_reply waiting[MAX_WAITING]; /* a ring */
    size_t oldest, waiting_count;
    size_t slave_count;
    struct sim_slave *slaves[];
};

static bool add_slave(struct sim_bus *bus, uint32_t address)
{
    struct sim_slave *slave = calloc(1, bus->model->size);
    if (!slave)
        return false;
    *slave = (struct sim_slave){
        .bus = bus, .settings = &bus->settings, .address = address, .first = !bus->slave_count};
    bus->slaves[bus->slave_count++] = slave;
    if (bus->model->power_on)
        bus->model->power_on(slave);
    return true;
}

struct sim_bus *sim_bus_new(const struct sim_bus_settings *settings,
                            const struct sim_bus_sink *sink, uint64_t now_us)
{
    struct sim_bus *bus =
        calloc(1, sizeof *bus + settings->address_count * sizeof(struct sim_slave *));
    if (!bus)
        return NULL;
    bus->settings = *settings;
    bus->settings.addresses = NULL;
    bus->sink = *sink;
    bus->model = settings->protocol->model;
    bus->powered_us = now_us;
    if (settings->delay_us == SIM_BUS_USUAL_DELAY)
        bus->settings.delay_us = bus->model->delay_us;
    for (size_t i = 0; i < settings->address_count; i++) {
        if (!add_slave(bus, settings->addresses[i])) {
            sim_bus_free(bus);
            return NULL;
        }
    }
    return bus;
}

void sim_bus_free(struct sim_bus *bus)
{
    for (size_t i = 0; bus && i < bus->slave_count; i++)
        free(bus->slaves[i]);
    free(bus);
}

static struct sim_slave *wake(struct sim_bus *bus, size_t index, uint64_t now_us)
{
    bus->now_us = now_us;
    bus->slaves[index]->now_us = now_us - bus->powered_us;
    return bus->slaves[index];
}

void sim_bus_hear(struct sim_bus *bus, uint32_t client, struct frame request, uint64_t now_us)
{
    struct frame_store store;
    struct telegram telegram;
    if (!telegram_open(bus->settings.protocol, FROM_MASTER, request, &store, &telegram))
        return;
    bus->asker = client;
    for (size_t i = 0; i < bus->slave_count; i++)
        bus->model->hear(wake(bus, i, now_us), &telegram);
}

void sim_bus_hear_damage(struct sim_bus *bus, uint32_t client, enum frame_fault fault,
                         uint64_t now_us)
{
    bus->asker = client;
    if (fault == FAULT_CHECKSUM && bus->model->hear_bad_checksum)
        bus->model->hear_bad_checksum(wake(bus, 0, now_us));
}

static uint64_t send_due_replies(struct sim_bus *bus, uint64_t now_us)
{
    for (; bus->waiting_count; bus->waiting_count--) {
        const struct sim_reply *reply = &bus->waiting[bus->oldest];
        if (reply->due_us > now_us)
            return reply->due_us;
        uint64_t free_us =
            bus->sink.send(bus->sink.user, reply->client, frame_stored(&reply->frame), now_us);
        if (free_us)
            return free_us;
        bus->oldest = (bus->oldest + 1) % MAX_WAITING;
    }
    return SIM_BUS_NEVER;
}

uint64_t sim_bus_run(struct sim_bus *bus, uint64_t now_us)
{
    uint64_t next_us = send_due_replies(bus, now_us);
    for (size_t i = 0; bus->model->run && i < bus->slave_count; i++) {
        uint64_t due_us = bus->model->run(wake(bus, i, now_us));
        if (due_us != SIM_BUS_NEVER && bus->powered_us + due_us < next_us)
            next_us = bus->powered_us + due_us;
    }
    return next_us;
}

static bool seal(const struct sim_slave *slave, const struct telegram *heading,
                 const struct writer *data, struct frame_store *frame)
{
    struct telegram telegram = *heading;
    telegram.slave = slave->address;
    telegram.data = frame_written(data);
    return !data->failed && telegram_seal(slave->settings->protocol, FROM_SLAVE, &telegram, frame);
}

void slave_reply(struct sim_slave *slave, const struct telegram *heading, const struct writer *data)
{
    struct sim_bus *bus = slave->bus;
    struct sim_reply *reply = &bus->waiting[(bus->oldest + bus->waiting_count) % MAX_WAITING];
    if (bus->waiting_count == MAX_WAITING || !seal(slave, heading, data, &reply->frame))
        return;
    reply->due_us = bus->now_us + bus->settings.delay_us;
    reply->client = bus->asker;
    bus->waiting_count++;
}

/* On a line that is too slow for a stream, replies still get their turn. */
static bool reply_is_held_up(const struct sim_bus *bus)
{
    return bus->waiting_count && bus->waiting[bus->oldest].due_us <= bus->now_us;
}

void slave_announce(struct sim_slave *slave, const struct telegram *heading,
                    const struct writer *data)
{
    struct sim_bus *bus = slave->bus;
    struct frame_store frame;
    if (!reply_is_held_up(bus) && seal(slave, heading, data, &frame))
        bus->sink.send(bus->sink.user, SIM_BUS_EVERYONE, frame_stored(&frame), bus->now_us);
}

struct weather slave_weather(const struct sim_slave *slave)
{
    return weather_at(slave->settings->seed, slave->address, slave->now_us);
}

bool slave_fails(struct sim_slave *slave)
{
    return weather_dice(slave->settings->seed, 0, slave->bus->throws++) <
           slave->settings->fault_share;
}

bool slave_due(const struct sim_slave *slave, uint64_t *due_us, uint64_t period_us)
{
    if (*due_us > slave->now_us)
        return false;
    *due_us += ((slave->now_us - *due_us) / period_us + 1) * period_us;
    return true;
}
