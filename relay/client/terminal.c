#include "relay/client/terminal.h"

#include "relay/io/loop.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

enum { ESCAPE_KEY = 0x1D, READ_SIZE = 1024 };

struct terminal {
    struct terminal_handler handler;
    struct event *readable;
    bool is_raw, is_always_ready, is_paused, has_ended;
    struct termios mode;
};

static void watch(struct terminal *terminal)
{
    if (terminal->has_ended || (terminal->is_paused && !terminal->is_raw))
        event_del(terminal->readable);
    else
        event_add(terminal->readable, terminal->is_always_ready ? &(struct timeval){0} : NULL);
}

static void on_readable(evutil_socket_t fd, short what, void *user)
{
    (void)fd, (void)what;
    struct terminal *terminal = user;
    uint8_t bytes[READ_SIZE];
    ssize_t got = read(STDIN_FILENO, bytes, sizeof bytes);
    size_t size = got > 0 ? (size_t)got : 0;
    const uint8_t *escape = terminal->is_raw ? memchr(bytes, ESCAPE_KEY, size) : NULL;
    terminal->has_ended = escape || got == 0 || (got < 0 && errno != EINTR && errno != EAGAIN);
    if (escape)
        size = (size_t)(escape - bytes);
    if (size)
        terminal->handler.input(terminal->handler.user, bytes, size);
    watch(terminal);
    if (terminal->has_ended)
        terminal->handler.ended(terminal->handler.user, terminal->is_raw);
}

/* Output is still processed, so that a bare line feed starts a line. */
static void make_raw(struct terminal *terminal)
{
    if (tcgetattr(STDIN_FILENO, &terminal->mode) != 0)
        return;
    struct termios raw = terminal->mode;
    cfmakeraw(&raw);
    raw.c_oflag = terminal->mode.c_oflag;
    terminal->is_raw = tcsetattr(STDIN_FILENO, TCSANOW, &raw) == 0;
}

/* epoll refuses files, and /dev/null. */
static bool can_be_watched(void)
{
    struct stat status;
    return isatty(STDIN_FILENO) || (fstat(STDIN_FILENO, &status) == 0 &&
                                    (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)));
}

struct terminal *terminal_new(struct loop *loop, const struct terminal_handler *handler)
{
    struct terminal *terminal = malloc(sizeof *terminal);
    if (!terminal)
        return NULL;
    *terminal = (struct terminal){.handler = *handler, .is_always_ready = !can_be_watched()};
    terminal->readable =
        terminal->is_always_ready
            ? evtimer_new(loop_base(loop), on_readable, terminal)
            : event_new(loop_base(loop), STDIN_FILENO, EV_READ, on_readable, terminal);
    if (!terminal->readable) {
        free(terminal);
        return NULL;
    }
    make_raw(terminal);
    watch(terminal);
    return terminal;
}

void terminal_free(struct terminal *terminal)
{
    if (!terminal)
        return;
    if (terminal->is_raw)
        tcsetattr(STDIN_FILENO, TCSANOW, &terminal->mode);
    event_free(terminal->readable);
    free(terminal);
}

void terminal_pause(struct terminal *terminal, bool paused)
{
    terminal->is_paused = paused;
    watch(terminal);
}
