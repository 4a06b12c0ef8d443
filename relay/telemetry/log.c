/* Making stderr non-blocking would change it for all who share it, and does nothing for a file.
 * So lines go into a pipe of our own, and a thread that may block copies them out. */
#include "relay/telemetry/log.h"

#include "relay/io/thread.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum { PIPE_SIZE = 256 * 1024, LAST_WORDS_MS = 300 };

struct log {
    int fd, intake, outlet;
    atomic_uint lost;
    pthread_t copier;
};

static void write_all(int fd, const char *bytes, size_t size)
{
    while (size) {
        ssize_t written = write(fd, bytes, size);
        if (written > 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return;
        }
    }
}

static void admit_losses(struct log *log)
{
    char line[80];
    unsigned lost = atomic_exchange(&log->lost, 0);
    snprintf(line, sizeof line, "farwire: %u lines were lost: the log was read too slowly\n", lost);
    if (lost)
        write_all(log->fd, line, strlen(line));
}

static void *copy(void *user)
{
    struct log *log = user;
    char bytes[4096];
    for (ssize_t size; (size = read(log->outlet, bytes, sizeof bytes)) > 0;) {
        write_all(log->fd, bytes, (size_t)size);
        if ((size_t)size < sizeof bytes) /* caught up, and so at the end of a line */
            admit_losses(log);
    }
    admit_losses(log);
    return NULL;
}

struct log *log_new(int fd)
{
    int ends[2];
    struct log *log = calloc(1, sizeof *log);
    if (!log || pipe2(ends, O_CLOEXEC) != 0) {
        free(log);
        return NULL;
    }
    log->fd = fd;
    log->outlet = ends[0];
    log->intake = ends[1];
    fcntl(log->intake, F_SETPIPE_SZ, PIPE_SIZE);
    if (fcntl(log->intake, F_SETFL, O_NONBLOCK) == 0 && thread_start(&log->copier, copy, log))
        return log;
    close(log->intake);
    close(log->outlet);
    free(log);
    return NULL;
}

void log_free(struct log *log)
{
    if (!log)
        return;
    close(log->intake);
    if (!thread_finish(log->copier, LAST_WORDS_MS))
        return; /* the thread still uses it */
    close(log->outlet);
    free(log);
}

/* A pipe takes a write of this size whole or not at all. */
void log_write(struct log *log, const char *line)
{
    struct iovec parts[] = {{(void *)line, strnlen(line, LOG_MAX_LINE)}, {(void *)"\n", 1}};
    if (writev(log->intake, parts, 2) < 0)
        atomic_fetch_add(&log->lost, 1);
}
