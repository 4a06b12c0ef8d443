#include "relay/tools/commissioning/simulation.h"

#include "relay/io/device.h"
#include "relay/io/loop.h"

#include <stdlib.h>

struct simulation {
    struct simulation_listener listener;
    struct cable *cable;
    struct sim_bus *bus;
};

static void show(const struct simulation *simulation, enum frame_origin origin, struct frame frame)
{
    if (simulation->listener.traffic)
        simulation->listener.traffic(simulation->listener.cable.user, origin, frame);
}

/* A frame that nobody is there to take is lost, as on a cable. */
static uint64_t send_frame(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    struct simulation *simulation = user;
    uint32_t receiver = client == SIM_BUS_EVERYONE ? DEVICE_ALL_CLIENTS : client;
    uint64_t ready_us = cable_send(simulation->cable, receiver, frame, now_us);
    if (!ready_us)
        show(simulation, FROM_SLAVE, frame);
    return ready_us == CABLE_NEVER ? 0 : ready_us;
}

static void hear(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    struct simulation *simulation = user;
    show(simulation, FROM_MASTER, frame);
    sim_bus_hear(simulation->bus, client, frame, now_us);
}

static void hear_damage(void *user, uint32_t client, enum frame_fault fault, const char *text,
                        uint64_t now_us)
{
    struct simulation *simulation = user;
    if (simulation->listener.damage)
        simulation->listener.damage(simulation->listener.cable.user, text);
    sim_bus_hear_damage(simulation->bus, client, fault, now_us);
}

static uint64_t run(void *user, uint64_t now_us)
{
    return sim_bus_run(((struct simulation *)user)->bus, now_us);
}

struct simulation *simulation_new(struct loop *loop, const struct cable_settings *cable,
                                  const struct sim_bus_settings *slaves,
                                  const struct simulation_listener *listener)
{
    struct simulation *simulation = malloc(sizeof *simulation);
    if (!simulation)
        return NULL;
    struct cable_owner owner = {simulation, hear, hear_damage, run};
    simulation->listener = *listener;
    simulation->bus =
        sim_bus_new(slaves, &(struct sim_bus_sink){simulation, send_frame}, loop_now_us());
    simulation->cable = cable_new(loop, cable, FROM_MASTER, &owner, &listener->cable);
    if (simulation->bus && simulation->cable)
        return simulation;
    simulation_free(simulation);
    return NULL;
}

void simulation_free(struct simulation *simulation)
{
    if (simulation) {
        cable_free(simulation->cable);
        sim_bus_free(simulation->bus);
    }
    free(simulation);
}
