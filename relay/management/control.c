#include "relay/management/control.h"

#include "relay/io/loop.h"
#include "relay/management/caller.h"
#include "relay/management/control_socket.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum { REQUEST_WAIT_S = 5, STALL_WAIT_S = 60, ACCEPT_PAUSE_US = 1000000 };

struct client {
    struct control *control;
    struct bufferevent *stream;
    struct caller caller;
    LIST_ENTRY(client) among_clients;
};

struct control {
    struct loop *loop;
    struct management *management;
    void (*changed)(void *user);
    void *user;
    struct control_socket socket;
    struct event *knock;
    struct loop_timer *resume;
    LIST_HEAD(, client) clients;
    size_t client_count;
};

static void client_free(struct client *client)
{
    struct control *control = client->control;
    caller_leave(&client->caller, control->management, loop_now_us());
    LIST_REMOVE(client, among_clients);
    control->client_count--;
    bufferevent_free(client->stream);
    free(client);
}

static void on_request(struct bufferevent *stream, void *user)
{
    struct client *client = user;
    struct control *control = client->control;
    caller_listen(&client->caller, control->management, bufferevent_get_input(stream),
                  loop_now_us());
    /* A monitor may be paused for as long as its user likes: it only loses lines. */
    bool may_pause = client->caller.job.monitoring || client->caller.visit.outlet;
    if (client->caller.has_asked)
        bufferevent_set_timeouts(stream, NULL,
                                 may_pause ? NULL : &(struct timeval){.tv_sec = STALL_WAIT_S});
    control->changed(control->user);
}

static void on_hang_up(struct bufferevent *stream, short what, void *user)
{
    (void)stream, (void)what;
    struct control *control = ((struct client *)user)->control;
    client_free(user);
    control->changed(control->user);
}

static void on_drained(struct bufferevent *stream, void *user)
{
    struct client *client = user;
    if (client->caller.outlet.ended)
        on_hang_up(stream, 0, client);
    else
        caller_drained(&client->caller, loop_now_us());
}

static bool admit(struct control *control, int fd)
{
    struct client *client = calloc(1, sizeof *client);
    struct bufferevent *stream =
        client ? bufferevent_socket_new(loop_base(control->loop), fd, BEV_OPT_CLOSE_ON_FREE) : NULL;
    if (!stream) {
        free(client);
        return false;
    }
    client->control = control;
    client->stream = stream;
    client->caller.outlet.queue = bufferevent_get_output(stream);
    LIST_INSERT_HEAD(&control->clients, client, among_clients);
    control->client_count++;
    bufferevent_setcb(stream, on_request, on_drained, on_hang_up, client);
    bufferevent_set_timeouts(stream, &(struct timeval){.tv_sec = REQUEST_WAIT_S}, NULL);
    bufferevent_enable(stream, EV_READ);
    return true;
}

static void turn_away(int fd)
{
    struct outlet outlet = {.queue = evbuffer_new()};
    if (outlet.queue) {
        outlet_end(&outlet, OUTCOME_FAILED, "the relay serves %d commands already; close a monitor",
                   CONTROL_MAX_CLIENTS);
        evbuffer_write(outlet.queue, fd);
        evbuffer_free(outlet.queue);
    }
    close(fd);
}

static void on_knock(evutil_socket_t listener, short what, void *user)
{
    (void)what;
    struct control *control = user;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0) {
        if (control->client_count == CONTROL_MAX_CLIENTS || !admit(control, fd))
            turn_away(fd);
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        event_del(control->knock); /* out of descriptors: trying again at once would spin */
        loop_timer_set(control->resume, loop_now_us() + ACCEPT_PAUSE_US);
    }
}

static void on_resume(void *user)
{
    event_add(((struct control *)user)->knock, NULL);
}

struct control *control_new(struct loop *loop, struct management *management,
                            void (*changed)(void *user), void *user)
{
    struct control *control = malloc(sizeof *control);
    if (!control)
        return NULL;
    *control = (struct control){.loop = loop,
                                .management = management,
                                .changed = changed,
                                .user = user,
                                .socket.fd = -1,
                                .resume = loop_timer_new(loop, on_resume, control)};
    if (control->resume)
        return control;
    free(control);
    return NULL;
}

static void stop_listening(struct control *control)
{
    if (control->knock)
        event_free(control->knock);
    control_socket_release(&control->socket);
}

void control_free(struct control *control)
{
    if (!control)
        return;
    for (struct client *client = LIST_FIRST(&control->clients), *next; client; client = next) {
        next = LIST_NEXT(client, among_clients);
        client_free(client);
    }
    stop_listening(control);
    loop_timer_free(control->resume);
    free(control);
}

/* A socket whose file has been removed, as by a cleaner of /tmp, is made again. */
static bool listens_on(const struct control *control, const char *path)
{
    return control->socket.path && strcmp(control->socket.path, path) == 0 &&
           access(path, F_OK) == 0;
}

bool control_listen(struct control *control, const char *path, char *why, size_t why_capacity)
{
    struct control_socket socket;
    if (listens_on(control, path))
        return true;
    if (control_socket_claim(&socket, path, why, why_capacity) != 0)
        return false;
    struct event *knock =
        event_new(loop_base(control->loop), socket.fd, EV_READ | EV_PERSIST, on_knock, control);
    if (!knock) {
        snprintf(why, why_capacity, "out of memory");
        control_socket_release(&socket);
        return false;
    }
    stop_listening(control);
    control->socket = socket;
    control->knock = knock;
    event_add(knock, NULL);
    return true;
}
