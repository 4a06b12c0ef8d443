#include "relay/io/tty.h"

#include "relay/io/thread.h"

#include <libserialport.h>
#include <limits.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

enum { BAUD_TOLERANCE_PERCENT = 3 };

bool tty_make_raw(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return false;
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)CRTSCTS;
    /* With VMIN 0, as libserialport leaves it, an empty read would look like a hang-up. */
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    return tcsetattr(fd, TCSANOW, &settings) == 0;
}

bool tty_is_raw(int fd)
{
    struct termios settings;
    return tcgetattr(fd, &settings) == 0 && !(settings.c_oflag & OPOST) &&
           !(settings.c_lflag & (ICANON | ECHO | ISIG)) &&
           !(settings.c_iflag & (ICRNL | INLCR | IGNCR | ISTRIP | IXON));
}

bool tty_is_pseudo(int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    unsigned number = major(status.st_rdev);
    return number == PTY_SLAVE_MAJOR || (number >= UNIX98_PTY_SLAVE_MAJOR &&
                                         number < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT);
}

static enum sp_parity library_parity(char letter)
{
    switch (letter) {
    case 'E':
        return SP_PARITY_EVEN;
    case 'O':
        return SP_PARITY_ODD;
    case 'M':
        return SP_PARITY_MARK;
    case 'S':
        return SP_PARITY_SPACE;
    default:
        return SP_PARITY_NONE;
    }
}

static bool set_format(struct sp_port *port, struct sp_port_config *format,
                       const struct serial_settings *serial)
{
    sp_set_config_baudrate(format, (int)serial->baud);
    sp_set_config_bits(format, serial->data_bits);
    sp_set_config_parity(format, library_parity(serial->parity));
    sp_set_config_stopbits(format, serial->stop_bits);
    /* libserialport 0.1.1 leaves this one uninitialised in a new configuration. */
    sp_set_config_xon_xoff(format, SP_XONXOFF_DISABLED);
    return sp_set_config(port, format) == SP_OK;
}

/* A driver does not refuse what it cannot do: it picks something else. */
static bool has_format(struct sp_port *port, struct sp_port_config *format,
                       const struct serial_settings *serial)
{
    int baud = 0, data_bits = 0;
    enum sp_parity parity = SP_PARITY_INVALID;
    if (sp_get_config(port, format) != SP_OK)
        return false;
    sp_get_config_baudrate(format, &baud);
    sp_get_config_bits(format, &data_bits);
    sp_get_config_parity(format, &parity);
    long long error = llabs((long long)baud - serial->baud);
    return (baud < 0 || error * 100 <= (long long)serial->baud * BAUD_TOLERANCE_PERCENT) &&
           data_bits == serial->data_bits && parity == library_parity(serial->parity);
}

static const char *apply_format(struct sp_port *port, const struct serial_settings *serial)
{
    struct sp_port_config *format;
    if (sp_new_config(&format) != SP_OK)
        return "out of memory";
    bool taken = set_format(port, format, serial) && has_format(port, format, serial);
    sp_free_config(format);
    return taken ? NULL : "the port cannot do this speed or format; change `serial`";
}

/* The library's own descriptor is neither locked nor closed on exec, so it lives only this long.
 * The library refuses symlinks, and where one leads changes when an adapter is plugged in again. */
static const char *configure_format(const struct device_config *config)
{
    char path[PATH_MAX];
    struct sp_port *port;
    if (!realpath(config->path, path) || sp_get_port_by_name(path, &port) != SP_OK)
        return "not a serial port that /sys/class/tty lists; use the kernel's name or a symlink";
    const char *problem = "its driver refuses line settings; is there a port behind it?";
    if (sp_open(port, SP_MODE_READ_WRITE) == SP_OK) {
        problem = apply_format(port, &config->serial);
        sp_close(port);
    }
    sp_free_port(port);
    return problem;
}

/* libserialport 0.1.1 puts CRTSCTS among the input flags, where it does nothing. */
static bool enable_rts_cts(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return false;
    settings.c_cflag |= CRTSCTS;
    return tcsetattr(fd, TCSANOW, &settings) == 0 && tcgetattr(fd, &settings) == 0 &&
           (settings.c_cflag & CRTSCTS);
}

/* Keeps the polarity and the delays that the board's description may have set. */
static bool enable_rs485(int fd)
{
    struct serial_rs485 rs485 = {0};
    if (ioctl(fd, TIOCGRS485, &rs485) != 0)
        return false;
    rs485.flags |= SER_RS485_ENABLED;
    if (!(rs485.flags & SER_RS485_RTS_AFTER_SEND))
        rs485.flags |= SER_RS485_RTS_ON_SEND;
    return ioctl(fd, TIOCSRS485, &rs485) == 0 && (rs485.flags & SER_RS485_ENABLED);
}

/* Without this an FTDI adapter holds received bytes for up to 16 ms. Others ignore it. */
static void ask_for_low_latency(int fd)
{
    struct serial_struct serial = {0};
    if (ioctl(fd, TIOCGSERIAL, &serial) != 0)
        return;
    serial.flags |= (int)ASYNC_LOW_LATENCY;
    ioctl(fd, TIOCSSERIAL, &serial);
}

const char *uart_configure(int fd, const struct device_config *config)
{
    const char *problem = configure_format(config);
    if (problem)
        return problem;
    ask_for_low_latency(fd);
    if (!tty_make_raw(fd))
        return "its driver refuses raw mode";
    if (config->rts_cts && !enable_rts_cts(fd))
        return "the port has no RTS/CTS flow control; set `flow = none`";
    if (config->rs485 == RS485_DRIVER && !enable_rs485(fd))
        return "its driver has no RS-485 mode; set `rs485 = rts`, or leave `rs485` out if the "
               "adapter switches by itself";
    return NULL;
}

static void set_line(int fd, int line, bool high)
{
    ioctl(fd, high ? TIOCMBIS : TIOCMBIC, &line);
}

void uart_set_lines(int fd, const struct device_config *config, bool dtr, bool rts)
{
    if (!config->rts_cts && config->rs485 != RS485_DRIVER)
        set_line(fd, TIOCM_RTS, rts);
    set_line(fd, TIOCM_DTR, dtr);
}

size_t uart_queued(int fd)
{
    int queued = 0;
    return ioctl(fd, TIOCOUTQ, &queued) == 0 && queued > 0 ? (size_t)queued : 0;
}

bool uart_is_transmitting(int fd)
{
    unsigned status = 0;
    return ioctl(fd, TIOCSERGETLSR, &status) == 0 && !(status & TIOCSER_TEMT);
}

static void *close_slowly(void *fd)
{
    close(*(int *)fd);
    free(fd);
    return NULL;
}

/* The last close waits up to 30 s for output, and USB drivers cannot discard theirs. */
void uart_close(int fd)
{
    tcflush(fd, TCOFLUSH);
    ioctl(fd, TIOCNXCL);
    flock(fd, LOCK_UN);
    int *handed_over = uart_queued(fd) || uart_is_transmitting(fd) ? malloc(sizeof fd) : NULL;
    pthread_t thread;
    if (handed_over) {
        *handed_over = fd;
        if (thread_start(&thread, close_slowly, handed_over)) {
            pthread_detach(thread);
            return;
        }
    }
    free(handed_over);
    close(fd);
}
