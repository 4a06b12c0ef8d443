/* A device named by its path: a serial port, or a pseudo-terminal that another program made. */
#include "link/base/units.h"
#include "relay/io/driver.h"
#include "relay/io/loop.h"
#include "relay/io/stream.h"
#include "relay/io/tty.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

enum { STATUS_LAG_US = 20000 }; /* a USB adapter reports its transmitter's state this late */

struct serial {
    int fd;
    bool is_uart;
    uint64_t sent_by_us;       /* when what was written should have left the wire */
    struct loop_timer *expiry; /* set on a UART only */
    struct stream stream;
};

static const char held[] = "another program holds it; stop that program (fuser -v names it)";

static void on_input(void *device, const uint8_t *bytes, size_t size)
{
    device_input(device, 0, bytes, size, false);
}

static void on_ended(void *device, int error)
{
    bool hung_up = !error || error == EIO || error == ENODEV;
    device_failed(device, "%s", hung_up ? "unplugged or closed at its other end" : strerror(error));
}

static const char *explain_open(int error)
{
    switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return "no such device; plug it in, or check the path (see /dev/serial/by-id)";
    case EACCES:
    case EPERM:
        return "permission denied; add this user to the device's group, usually dialout";
    case EBUSY:
        return held;
    default:
        return strerror(error);
    }
}

/* How minicom and its like claim a port: a file that holds their process id. */
static bool has_live_lock_file(const char *path)
{
    char device[PATH_MAX], lock[PATH_MAX], owner[16] = "";
    if (!realpath(path, device))
        return false;
    snprintf(lock, sizeof lock, "/var/lock/LCK..%.255s", strrchr(device, '/') + 1);
    int fd = open(lock, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return false;
    pid_t pid = read(fd, owner, sizeof owner - 1) > 0 ? (pid_t)strtol(owner, NULL, 10) : 0;
    close(fd);
    return pid > 0 && pid != getpid() && (kill(pid, 0) == 0 || errno == EPERM);
}

/* flock keeps out the programs that ask, root's included; TIOCEXCL keeps out the rest. */
static const char *claim(struct serial *serial, const char *path)
{
    int exclusive = 0;
    serial->fd = -1;
    if (has_live_lock_file(path)) /* first, for even opening a port raises its DTR and RTS */
        return held;
    serial->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (serial->fd < 0)
        return explain_open(errno);
    if (!isatty(serial->fd))
        return errno == EIO ? "there is no port behind it; check the path"
                            : "not a serial port or a pseudo-terminal; check the path";
    if (flock(serial->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return held;
    if (ioctl(serial->fd, TIOCGEXCL, &exclusive) == 0 && exclusive)
        return held;
    serial->is_uart = !tty_is_pseudo(serial->fd);
    return NULL;
}

static void serial_apply_lines(struct device *device)
{
    struct serial *serial = device->state;
    if (serial->is_uart)
        uart_set_lines(serial->fd, &device->config, device->dtr, device->rts);
}

/* CTS can hold a request back for hours, and it must not reach the slave then. */
static void on_expiry(void *user)
{
    struct device *device = user;
    struct serial *serial = device->state;
    if (!serial->stream.unsent && !uart_queued(serial->fd))
        return;
    stream_discard(&serial->stream);
    tcflush(serial->fd, TCOFLUSH);
    device_trouble(device, "output was held back until it expired; check the CTS line, or set "
                           "`flow = none`");
}

static const char *configure(struct device *device, struct serial *serial)
{
    serial_apply_lines(device); /* opening has raised them, which may key a transmitter */
    if (!tty_make_raw(serial->fd))
        return strerror(errno);
    if (!serial->is_uart) /* it has no line settings, and its exclusive flag would outlive us */
        return NULL;
    serial->expiry = loop_timer_new(device->loop, on_expiry, device);
    if (!serial->expiry)
        return "out of memory";
    const char *problem = uart_configure(serial->fd, &device->config);
    serial_apply_lines(device); /* and so has libserialport */
    ioctl(serial->fd, TIOCEXCL);
    return problem;
}

static void serial_open(struct device *device)
{
    struct serial *serial = device->state;
    struct stream_handler handler = {device, on_input, on_ended};
    const char *problem = claim(serial, device->config.path);
    if (!problem)
        problem = configure(device, serial);
    if (!problem && !stream_start(&serial->stream, device->loop, serial->fd, &handler))
        problem = "out of memory";
    if (problem) {
        device_failed(device, "%s", problem);
        return;
    }
    tcflush(serial->fd, TCIFLUSH); /* commands of unknown age */
    device_opened(device, serial->is_uart);
}

static void serial_close(struct device *device)
{
    struct serial *serial = device->state;
    stream_stop(&serial->stream);
    loop_timer_free(serial->expiry);
    if (serial->is_uart)
        uart_close(serial->fd);
    else if (serial->fd >= 0)
        close(serial->fd);
}

static bool serial_write(struct device *device, uint32_t client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct serial *serial = device->state;
    if (!stream_write(&serial->stream, bytes, size))
        return false;
    if (serial->is_uart) {
        uint64_t start_us = max_u64(serial->sent_by_us, loop_now_us());
        serial->sent_by_us = start_us + (uint64_t)size * serial_byte_us(&device->config.serial);
        if (device->expire_us && device->config.rts_cts)
            loop_timer_set(serial->expiry, serial->sent_by_us + device->expire_us);
    }
    return true;
}

/* Some adapters never report an empty transmitter, so the chip is believed only for a while. */
static size_t serial_unsent(const struct device *device, uint32_t client)
{
    (void)client;
    const struct serial *serial = device->state;
    if (!serial->is_uart)
        return serial->stream.unsent;
    size_t unsent = serial->stream.unsent + uart_queued(serial->fd);
    if (unsent || loop_now_us() > serial->sent_by_us + STATUS_LAG_US)
        return unsent;
    return uart_is_transmitting(serial->fd);
}

static void serial_apply_pause(struct device *device)
{
    struct serial *serial = device->state;
    stream_pause(&serial->stream, device->paused);
}

const struct driver serial_driver = {
    .state_size = sizeof(struct serial),
    .open = serial_open,
    .close = serial_close,
    .write = serial_write,
    .unsent = serial_unsent,
    .apply_pause = serial_apply_pause,
    .apply_lines = serial_apply_lines,
};
