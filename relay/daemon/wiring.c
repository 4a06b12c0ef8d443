#include "relay/daemon/wiring.h"

#include "protocols/core/description.h"
#include "relay/io/device.h"
#include "relay/io/loop.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

/* The device of one port or one link. */
struct plug {
    struct wiring *wiring;
    struct port *port;          /* either this, */
    struct link_medium *medium; /* or this */
    struct device *device;
    char name[CONFIG_NAME_SIZE];
    char *trouble; /* NULL unless it has failed */
    struct dialogue dialogue;
    LIST_ENTRY(plug) others;
};

struct wiring {
    struct loop *loop;
    struct voice voice;
    struct exchange *exchange;
    struct loop_timer *timer;
    bool woken;
    LIST_HEAD(, plug) plugs;
};

static void run(struct wiring *wiring, uint64_t now_us)
{
    wiring->woken = false;
    uint64_t next_us = exchange_run(wiring->exchange, now_us);
    loop_timer_set(wiring->timer, wiring->woken ? now_us : next_us);
}

static void on_timer(void *wiring)
{
    run(wiring, loop_now_us());
}

void wiring_wake(struct wiring *wiring)
{
    wiring->woken = true;
    loop_timer_set(wiring->timer, loop_now_us());
}

static const struct port_config *port_config_of(const struct plug *plug)
{
    const struct exchange *exchange = plug->wiring->exchange;
    const struct config *config = exchange_config(exchange);
    for (size_t i = 0; plug->port && i < config->port_count; i++)
        if (exchange_port(exchange, &config->ports[i]) == plug->port)
            return &config->ports[i];
    return NULL;
}

static void say(const struct plug *plug, const char *subject, const char *text)
{
    struct notice about = {.source = plug->name, .port = port_config_of(plug)};
    voice_say(&plug->wiring->voice, about, "%s%s", subject, text);
}

static void set_trouble(struct plug *plug, const char *text)
{
    free(plug->trouble);
    plug->trouble = text ? strdup(text) : NULL;
}

static void on_up(void *user, bool is_uart)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    set_trouble(plug, NULL);
    say(plug, device_name(plug->device), " is open");
    if (plug->port)
        exchange_port_up(plug->port, is_uart, now_us);
    else
        link_medium_set_up(plug->medium, true, now_us);
    run(plug->wiring, now_us);
}

static void on_down(void *user, const char *why)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    set_trouble(plug, why);
    say(plug, why, " (retrying)");
    if (plug->port)
        exchange_port_down(plug->port, now_us);
    else
        link_medium_set_up(plug->medium, false, now_us);
    run(plug->wiring, now_us);
}

static void on_trouble(void *user, const char *text)
{
    struct plug *plug = user;
    if (plug->trouble)
        set_trouble(plug, text);
    say(plug, "", text);
}

static void on_equipment_input(void *user, uint32_t client, const uint8_t *bytes, size_t size,
                               bool is_datagram)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    exchange_input(plug->port, client, bytes, size, is_datagram, now_us);
    run(plug->wiring, now_us);
}

static void on_joined(void *user, uint32_t client)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    exchange_client_joined(plug->port, client, now_us);
    run(plug->wiring, now_us);
}

static void on_left(void *user, uint32_t client)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    exchange_client_left(plug->port, client, now_us);
    run(plug->wiring, now_us);
}

static void on_packet(void *user, const struct link_address *from, const uint8_t *bytes,
                      size_t size)
{
    struct plug *plug = user;
    uint64_t now_us = loop_now_us();
    link_receive(plug->medium, from, bytes, size, now_us);
    run(plug->wiring, now_us);
}

static void on_radio_input(void *plug, uint32_t client, const uint8_t *bytes, size_t size,
                           bool is_datagram)
{
    (void)client, (void)is_datagram;
    on_packet(plug, NULL, bytes, size);
}

static void unplug(void *user)
{
    struct plug *plug = user;
    LIST_REMOVE(plug, others);
    device_free(plug->device);
    free(plug->trouble);
    free(plug);
}

static struct plug *new_plug(struct wiring *wiring, const char *name,
                             struct device_handler *handler)
{
    struct plug *plug = calloc(1, sizeof *plug);
    if (!plug)
        return NULL;
    plug->wiring = wiring;
    snprintf(plug->name, sizeof plug->name, "%s", name);
    LIST_INSERT_HEAD(&wiring->plugs, plug, others);
    handler->user = plug;
    handler->up = on_up;
    handler->down = on_down;
    handler->trouble = on_trouble;
    return plug;
}

static struct plug *keep_if_whole(struct plug *plug)
{
    if (plug->device)
        return plug;
    unplug(plug);
    return NULL;
}

static void *open_port(void *wiring, struct port *port, const struct port_config *config)
{
    struct device_handler handler = {
        .input = on_equipment_input, .joined = on_joined, .left = on_left};
    struct plug *plug = new_plug(wiring, config->name, &handler);
    if (!plug)
        return NULL;
    plug->port = port;
    plug->device = device_new(plug->wiring->loop, &config->device, &handler);
    if (plug->device && config->wired_to == WIRED_TO_SLAVE && !config->protocol->byte_pipe)
        device_set_expiry(plug->device, config->expire_us);
    return keep_if_whole(plug);
}

static void *open_link(void *wiring, struct link_medium *medium, const struct link_config *config)
{
    struct device_handler handler = {.input = on_radio_input, .packet = on_packet};
    struct plug *plug = new_plug(wiring, config->name, &handler);
    if (!plug)
        return NULL;
    struct loop *loop = plug->wiring->loop;
    plug->medium = medium;
    plug->device = config->udp.host ? device_new_socket(loop, &config->udp, &handler)
                                    : device_new(loop, &config->radio, &handler);
    return keep_if_whole(plug);
}

static struct device *device_of(void *plug)
{
    return ((struct plug *)plug)->device;
}

static bool write_frame(void *plug, client_id client, const uint8_t *bytes, size_t size)
{
    return device_write(device_of(plug), client, bytes, size);
}

static size_t unsent(void *plug, client_id client)
{
    return device_unsent(device_of(plug), client);
}

static void set_dtr(void *plug, bool high)
{
    device_set_dtr(device_of(plug), high);
}

static void set_rts(void *plug, bool high)
{
    device_set_rts(device_of(plug), high);
}

static void pause_input(void *plug, bool paused)
{
    device_pause_input(device_of(plug), paused);
}

static void transmit(void *plug, const struct link_address *to, const uint8_t *bytes, size_t size)
{
    if (to)
        device_send_packet(device_of(plug), to, bytes, size);
    else
        device_write(device_of(plug), DEVICE_ALL_CLIENTS, bytes, size);
}

static void fill_random(void *wiring, uint8_t *bytes, size_t size)
{
    (void)wiring;
    randombytes_buf(bytes, size);
}

struct wiring *wiring_new(struct loop *loop, const struct exchange_observer *observer,
                          const struct voice *voice)
{
    struct wiring *wiring = malloc(sizeof *wiring);
    if (!wiring)
        return NULL;
    struct exchange_io io = {
        .user = wiring,
        .random = fill_random,
        .open_port = open_port,
        .close_port = unplug,
        .open_link = open_link,
        .close_link = unplug,
        .write = write_frame,
        .unsent = unsent,
        .set_dtr = set_dtr,
        .set_rts = set_rts,
        .pause_input = pause_input,
        .transmit = transmit,
    };
    *wiring = (struct wiring){.loop = loop, .voice = *voice};
    wiring->timer = loop_timer_new(loop, on_timer, wiring);
    wiring->exchange = exchange_new(&io, observer);
    if (wiring->timer && wiring->exchange)
        return wiring;
    wiring_free(wiring);
    return NULL;
}

void wiring_free(struct wiring *wiring)
{
    if (!wiring)
        return;
    if (wiring->exchange)
        exchange_free(wiring->exchange);
    loop_timer_free(wiring->timer);
    free(wiring);
}

struct exchange *wiring_exchange(const struct wiring *wiring)
{
    return wiring->exchange;
}

static struct plug *find_plug(const struct wiring *wiring, const struct port *port,
                              const struct link_medium *medium)
{
    struct plug *plug;
    LIST_FOREACH (plug, &wiring->plugs, others)
        if (plug->port == port && plug->medium == medium)
            break;
    return plug;
}

const char *wiring_port_trouble(const struct wiring *wiring, const struct port_config *port)
{
    const struct plug *plug = find_plug(wiring, exchange_port(wiring->exchange, port), NULL);
    return plug ? plug->trouble : NULL;
}

const char *wiring_link_trouble(const struct wiring *wiring, const struct link_config *link)
{
    const struct plug *plug = find_plug(wiring, NULL, exchange_medium(wiring->exchange, link));
    return plug ? plug->trouble : NULL;
}

struct dialogue *wiring_dialogue(const struct wiring *wiring, const struct port_config *port)
{
    struct plug *plug = find_plug(wiring, exchange_port(wiring->exchange, port), NULL);
    return plug ? &plug->dialogue : NULL;
}
