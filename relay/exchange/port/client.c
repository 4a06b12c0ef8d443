#include "relay/exchange/port/client.h"

#include "relay/exchange/port/input.h"
#include "relay/exchange/port/output.h"

#include <stdlib.h>

enum { MAX_CLIENTS = 256 };

/* The line's hooks. */

static bool device_write(void *user, const uint8_t *bytes, size_t size)
{
    const struct port_client *client = user;
    return client->port->hub->io.write(client->port->device, client->id, bytes, size);
}

static size_t device_unsent(void *user)
{
    const struct port_client *client = user;
    return client->port->hub->io.unsent(client->port->device, client->id);
}

static void device_set_dtr(void *user, bool high)
{
    const struct port *port = ((const struct port_client *)user)->port;
    port->hub->io.set_dtr(port->device, high);
}

static void device_set_rts(void *user, bool high)
{
    const struct port *port = ((const struct port_client *)user)->port;
    port->hub->io.set_rts(port->device, high);
}

static struct line_settings line_settings_of(const struct port *port)
{
    const struct port_config *config = port->config;
    return (struct line_settings){
        .byte_us = clamp_u32(port_wire_us(port, 1)),
        .gap_us = port->is_timed || config->gap_given ? config->gap_us : 0,
        .echo = config->echo,
        .rs485 = config->device.rs485,
        .power_up_us = config->wired_to == WIRED_TO_SLAVE ? config->power_up_us : 0,
        .max_frame = config->max_frame,
        .rts_lead_us = config->rts_lead_us,
        .rts_tail_us = config->rts_tail_us,
    };
}

static bool open_line(struct port_client *client)
{
    struct line_settings settings = line_settings_of(client->port);
    struct line_io io = {client,         device_write,   device_unsent,
                         device_set_dtr, device_set_rts, input_heard};
    return line_open(&client->line, &settings, &io);
}

bool client_rewire(struct port_client *client)
{
    struct line_settings settings = line_settings_of(client->port);
    if (line_reconfigure(&client->line, &settings) && input_reconfigure(client))
        return true;
    client_remove(client);
    return false;
}

/* Coming and going. */

struct port_client *client_find(const struct port *port, client_id id)
{
    struct port_client *client = TAILQ_FIRST(&port->clients);
    while (client && client->id != id)
        client = TAILQ_NEXT(client, entry);
    return client;
}

static uint16_t fresh_tag(struct port *port)
{
    while (++port->last_tag == 0 || port_tagged_client(port, port->last_tag))
        continue;
    return port->last_tag;
}

void client_remove(struct port_client *client)
{
    struct port *port = client->port;
    assert(port->stats.clients > 0);
    if (port->role->client_closing)
        port->role->client_closing(client);
    TAILQ_REMOVE(&port->clients, client, entry);
    port->stats.clients--;
    output_free(client);
    input_close(client);
    line_close(&client->line);
    free(client);
}

void client_remove_all(struct port *port)
{
    for (struct port_client *client = TAILQ_FIRST(&port->clients), *next; client; client = next) {
        next = TAILQ_NEXT(client, entry);
        client_remove(client);
    }
}

static struct port_client *add(struct port *port, client_id id)
{
    struct port_client *client = port->stats.clients < MAX_CLIENTS ? malloc(sizeof *client) : NULL;
    if (!client)
        return NULL;
    *client = (struct port_client){
        .port = port, .id = id, .tag = id ? fresh_tag(port) : 0, .output = output_new()};
    TAILQ_INSERT_HEAD(&port->clients, client, entry);
    port->stats.clients++;
    if (client->output && open_line(client) && input_open(client) &&
        (!port->role->client_opened || port->role->client_opened(client)))
        return client;
    client_remove(client);
    return NULL;
}

struct port_client *client_greet(struct port *port, client_id id)
{
    struct port_client *client = client_find(port, id);
    if (!client)
        return add(port, id);
    TAILQ_REMOVE(&port->clients, client, entry);
    TAILQ_INSERT_HEAD(&port->clients, client, entry);
    return client;
}
