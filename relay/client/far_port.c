#include "relay/client/far_port.h"

#include "relay/io/loop.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <stdio.h>

bool far_port_open(struct far_port *port, struct command_client *client, const char *name,
                   enum loan_kind kind)
{
    struct management_request request = {.verb = kind == LOAN_CONSOLE ? VERB_CONSOLE : VERB_POLL,
                                         .limit_s = port->idle_limit_s};
    struct management_record record;
    port->client = client;
    if (!client_take_name(client, name, request.port)) {
        client->exit_status = EXIT_USAGE;
        return false;
    }
    if (!(port->waiting = evbuffer_new()))
        return client_fail(client, "out of memory");
    if (!client_ask(client, &request) ||
        client_next(client, CLIENT_NO_DEADLINE, &record) != CLIENT_RECORD)
        return false;
    if (record.type != RECORD_LENT)
        return client_fail(client, "the answer was lost on the link; try again");
    snprintf(port->protocol, sizeof port->protocol, "%s", record.protocol);
    port->serial = record.serial;
    port->context = record.context;
    port->allowance_us = MILLISECONDS(record.allowance_ms);
    port->window = record.number ? max_u64(min_u64(record.number, REQUEST_MAX_BYTES), 2) : 0;
    return true;
}

static void send_waiting(struct far_port *port)
{
    struct chunk chunk;
    while ((chunk = chunk_peek(port->waiting, REQUEST_MAX_SIZE)).state == CHUNK_WHOLE) {
        size_t cost = chunk.body.bytes[0] == INPUT_BYTES ? chunk.body.size - 1 : 0;
        if (port->window && port->sent + cost > port->taken + port->window)
            return;
        client_ask(port->client,
                   &(struct management_request){.verb = VERB_INPUT, .bytes = chunk.body});
        port->sent += cost;
        evbuffer_drain(port->waiting, chunk.size);
    }
}

static void enqueue(struct far_port *port, const struct job_input *input)
{
    uint8_t head[16];
    struct wire_writer writer = {.bytes = head, .capacity = sizeof head};
    job_input_write_head(input, &writer);
    chunk_append(port->waiting, (struct frame){head, writer.size}, input->bytes);
    send_waiting(port);
}

void far_port_write(struct far_port *port, const uint8_t *bytes, size_t size)
{
    size_t most = port->window ? (size_t)port->window / 2 : REQUEST_MAX_BYTES;
    port->written += size;
    for (size_t at = 0; at < size; at += most) {
        struct frame piece = {bytes + at, (size_t)min_u64(size - at, most)};
        enqueue(port, &(struct job_input){.type = INPUT_BYTES, .bytes = piece});
    }
}

void far_port_control(struct far_port *port, struct line_control control)
{
    enqueue(port, &(struct job_input){.type = INPUT_CONTROL, .control = control});
}

uint64_t far_port_backlog(const struct far_port *port)
{
    return port->window ? sub_saturating(port->written, port->taken) : 0;
}

static void take(struct far_port *port, const struct management_record *record)
{
    const struct far_port_handler *handler = &port->handler;
    if (record->type == RECORD_BYTES) {
        handler->input(handler->user, record->bytes.bytes, record->bytes.size);
    } else if (record->type == RECORD_CONTROL && handler->control) {
        handler->control(handler->user, record->control);
    } else if (record->type == RECORD_TAKEN) {
        port->taken = max_u64(port->taken, record->number);
        send_waiting(port);
        if (handler->taken)
            handler->taken(handler->user);
    } else if (record->type == RECORD_LOST && port->window) {
        command_failed(port->client->command, "some of the port's bytes were lost on the link");
    }
}

static void on_readable(evutil_socket_t fd, short what, void *user)
{
    (void)fd, (void)what;
    struct far_port *port = user;
    struct management_record record;
    enum client_event event;
    while ((event = client_next(port->client, 0, &record)) == CLIENT_RECORD)
        take(port, &record);
    if (event == CLIENT_FINISHED) {
        event_del(port->readable);
        port->handler.ended(port->handler.user);
    }
}

bool far_port_attach(struct far_port *port, struct loop *loop,
                     const struct far_port_handler *handler)
{
    port->handler = *handler;
    port->readable =
        event_new(loop_base(loop), port->client->fd, EV_READ | EV_PERSIST, on_readable, port);
    if (!port->readable || event_add(port->readable, NULL) != 0)
        return client_fail(port->client, "out of memory");
    event_active(port->readable, EV_READ, 0); /* records may have come with the first */
    return true;
}

int far_port_close(struct far_port *port)
{
    if (port->readable)
        event_free(port->readable);
    if (port->waiting)
        evbuffer_free(port->waiting);
    port->readable = NULL;
    port->waiting = NULL;
    return port->client ? client_close(port->client) : EXIT_DONE;
}
