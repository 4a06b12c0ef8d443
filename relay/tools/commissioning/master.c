#include "relay/tools/commissioning/master.h"

#include "relay/io/device.h"

#include <stdio.h>
#include <stdlib.h>

enum { RETRY_US = 20000 };

struct master {
    const struct cable_settings *settings;
    struct master_listener listener;
    struct cable *cable;
    struct poller *poller;
    uint64_t start_us;
    uint64_t refused_us; /* since when the device has not taken the request; or 0 */
    bool ever_sent, finished;
};

static void report_absence(struct master *master)
{
    const struct device_config *device = &master->settings->device;
    char why[300];
    snprintf(why, sizeof why, "%.200s: %s; a longer --wait gives it more time", device->text,
             device->kind == DEVICE_PTY          ? "no program has opened it"
             : device->kind == DEVICE_TCP_LISTEN ? "nobody has connected"
             : device->kind == DEVICE_UDP_LISTEN ? "no datagram has come, so there is nobody to ask"
                                                 : "it takes no data");
    master->finished = true;
    master->listener.cable.failed(master->listener.cable.user, why);
}

static uint64_t send_request(void *user, struct frame request, uint64_t now_us)
{
    struct master *master = user;
    uint64_t ready_us = cable_send(master->cable, DEVICE_ALL_CLIENTS, request, now_us);
    master->ever_sent |= !ready_us;
    if (!ready_us)
        master->refused_us = 0;
    else if (!master->refused_us)
        master->refused_us = now_us;
    const struct cable_settings *settings = master->settings;
    if (!ready_us || now_us - master->refused_us < settings->wait_us + settings->power_up_us)
        return ready_us == CABLE_NEVER ? now_us + RETRY_US : ready_us;
    master->refused_us = 0;
    if (!master->ever_sent)
        report_absence(master);
    return POLLER_NEVER;
}

static void pass_reading(void *user, const struct poll_reading *reading)
{
    struct master *master = user;
    if (!master->finished)
        master->listener.reading(master->listener.cable.user, reading);
}

static void rest(void *user)
{
    cable_release(((struct master *)user)->cable);
}

static void hear(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    (void)client;
    struct master *master = user;
    if (master->start_us <= now_us)
        poller_hear(master->poller, frame, now_us);
}

static void hear_damage(void *user, uint32_t client, enum frame_fault fault, const char *text,
                        uint64_t now_us)
{
    (void)client, (void)fault, (void)now_us;
    poller_hear_damage(((struct master *)user)->poller, text);
}

static uint64_t run(void *user, uint64_t now_us)
{
    struct master *master = user;
    if (master->finished)
        return CABLE_NEVER;
    if (now_us < master->start_us)
        return master->start_us;
    uint64_t next_us = poller_run(master->poller, now_us);
    if (next_us == POLLER_NEVER && !master->finished) {
        master->finished = true;
        master->listener.finished(master->listener.cable.user);
    }
    return next_us;
}

struct master *master_new(struct loop *loop, const struct cable_settings *cable,
                          const struct poller_settings *polls,
                          const struct master_listener *listener)
{
    struct master *master = malloc(sizeof *master);
    if (!master)
        return NULL;
    *master = (struct master){.settings = cable, .listener = *listener, .start_us = CABLE_NEVER};
    struct cable_owner owner = {master, hear, hear_damage, run};
    master->poller =
        poller_new(polls, &(struct poller_sink){master, send_request, pass_reading, rest});
    master->cable = cable_new(loop, cable, FROM_SLAVE, &owner, &listener->cable);
    if (master->poller && master->cable)
        return master;
    master_free(master);
    return NULL;
}

void master_free(struct master *master)
{
    if (master) {
        cable_free(master->cable);
        poller_free(master->poller);
    }
    free(master);
}

void master_start(struct master *master, uint64_t at_us)
{
    master->start_us = at_us;
    cable_wake(master->cable);
}

void master_hear(struct master *master, struct frame frame)
{
    cable_hear(master->cable, frame);
}

struct poller_totals master_totals(const struct master *master)
{
    return poller_totals(master->poller);
}
