#include "relay/daemon/supervisor.h"

#include "relay/io/loop.h"

#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { SETTLE_US = 20000, FEEDS_PER_TIMEOUT = 3 };

struct supervisor {
    int fd; /* -1: nobody is listening */
    struct sockaddr_un address;
    socklen_t address_size;
    uint64_t feed_pause_us;
    struct loop_timer *ready, *feed;
};

static void tell(const struct supervisor *supervisor, const char *news)
{
    if (supervisor->fd >= 0)
        sendto(supervisor->fd, news, strlen(news), 0, (const struct sockaddr *)&supervisor->address,
               supervisor->address_size);
}

static void on_ready(void *supervisor)
{
    tell(supervisor, "READY=1");
}

static void on_feed(void *user)
{
    struct supervisor *supervisor = user;
    tell(supervisor, "WATCHDOG=1");
    loop_timer_set(supervisor->feed, loop_now_us() + supervisor->feed_pause_us);
}

static void open_socket(struct supervisor *supervisor)
{
    const char *path = getenv("NOTIFY_SOCKET");
    if (!path || (*path != '/' && *path != '@') ||
        strlen(path) >= sizeof supervisor->address.sun_path)
        return;
    supervisor->address.sun_family = AF_UNIX;
    snprintf(supervisor->address.sun_path, sizeof supervisor->address.sun_path, "%s", path);
    if (*path == '@') /* the abstract namespace */
        supervisor->address.sun_path[0] = '\0';
    supervisor->address_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    supervisor->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static uint64_t watchdog_timeout_us(void)
{
    const char *timeout = getenv("WATCHDOG_USEC"), *pid = getenv("WATCHDOG_PID");
    if (!timeout || (pid && strtol(pid, NULL, 10) != getpid()))
        return 0;
    return strtoull(timeout, NULL, 10);
}

struct supervisor *supervisor_new(struct loop *loop)
{
    struct supervisor *supervisor = malloc(sizeof *supervisor);
    if (!supervisor)
        return NULL;
    *supervisor = (struct supervisor){.fd = -1};
    supervisor->ready = loop_timer_new(loop, on_ready, supervisor);
    supervisor->feed = loop_timer_new(loop, on_feed, supervisor);
    if (!supervisor->ready || !supervisor->feed) {
        supervisor_free(supervisor);
        return NULL;
    }
    open_socket(supervisor);
    supervisor->feed_pause_us = watchdog_timeout_us() / FEEDS_PER_TIMEOUT;
    if (supervisor->fd >= 0 && supervisor->feed_pause_us)
        loop_timer_set(supervisor->feed, loop_now_us() + supervisor->feed_pause_us);
    return supervisor;
}

void supervisor_free(struct supervisor *supervisor)
{
    if (!supervisor)
        return;
    loop_timer_free(supervisor->ready);
    loop_timer_free(supervisor->feed);
    if (supervisor->fd >= 0)
        close(supervisor->fd);
    free(supervisor);
}

void supervisor_ready(struct supervisor *supervisor)
{
    if (supervisor->fd >= 0)
        loop_timer_set(supervisor->ready, loop_now_us() + SETTLE_US);
}

void supervisor_reloading(struct supervisor *supervisor)
{
    char news[64];
    snprintf(news, sizeof news, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, loop_now_us());
    tell(supervisor, news);
}

void supervisor_stopping(struct supervisor *supervisor)
{
    tell(supervisor, "STOPPING=1");
}
