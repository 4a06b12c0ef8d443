#include "relay/io/uart.h"

#include "relay/io/thread.h"
#include "relay/io/tty.h"

#include <fcntl.h>
#include <libserialport.h>
#include <limits.h>
#include <linux/serial.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>

enum { BAUD_TOLERANCE_PERCENT = 3 };

struct uart {
    struct sp_port *port;
    int fd;
    const struct device_config *config;
    struct serial_settings format;
    int parity_errors; /* of the driver's count, those that have been taken */
};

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

/* The library turns parity checks off, and 0.1.2 keeps DTR up after the last close. 0.1.1 puts
 * CRTSCTS among the input flags, where it does nothing. */
static bool finish_modes(const struct uart *uart)
{
    struct termios settings;
    if (!tty_make_raw(uart->fd) || tcgetattr(uart->fd, &settings) != 0)
        return false;
    settings.c_iflag = INPCK | PARMRK;
    settings.c_cflag |= HUPCL | (uart->config->rts_cts ? CRTSCTS : 0);
    return tcsetattr(uart->fd, TCSANOW, &settings) == 0;
}

static bool apply_format(struct uart *uart, const struct serial_settings *serial)
{
    struct sp_port_config *format;
    if (sp_new_config(&format) != SP_OK)
        return false;
    bool taken = set_format(uart->port, format, serial) && has_format(uart->port, format, serial);
    sp_free_config(format);
    return finish_modes(uart) && taken;
}

bool uart_set_format(struct uart *uart, const struct serial_settings *serial)
{
    if (!serial->baud || serial->baud > INT_MAX || !serial->parity ||
        !strchr("NEOMS", serial->parity))
        return false;
    bool taken = apply_format(uart, serial);
    if (taken)
        uart->format = *serial;
    else
        apply_format(uart, &uart->format);
    return taken;
}

static bool has_rts_cts(int fd)
{
    struct termios settings;
    return tcgetattr(fd, &settings) == 0 && (settings.c_cflag & CRTSCTS);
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

/* The library refuses symlinks, and where one leads changes when an adapter is plugged in again.
 * flock keeps out the programs that ask, root's included; TIOCEXCL keeps out the rest. */
static const char *claim(struct uart *uart)
{
    char path[PATH_MAX];
    if (!realpath(uart->config->path, path) || sp_get_port_by_name(path, &uart->port) != SP_OK)
        return "not a serial port that /sys/class/tty lists; use the kernel's name or a symlink";
    if (sp_open(uart->port, SP_MODE_READ_WRITE) != SP_OK)
        return "its driver refuses line settings; is there a port behind it?";
    sp_get_port_handle(uart->port, &uart->fd);
    fcntl(uart->fd, F_SETFD, FD_CLOEXEC);
    flock(uart->fd, LOCK_EX | LOCK_NB);
    ioctl(uart->fd, TIOCEXCL);
    return NULL;
}

static const char *configure(struct uart *uart)
{
    struct serial_icounter_struct counts = {0};
    ioctl(uart->fd, TIOCGICOUNT, &counts);
    uart->parity_errors = counts.parity;
    if (!apply_format(uart, &uart->format))
        return "the port cannot do this speed or format; change `serial`";
    ask_for_low_latency(uart->fd);
    if (uart->config->rts_cts && !has_rts_cts(uart->fd))
        return "the port has no RTS/CTS flow control; set `flow = none`";
    if (uart->config->rs485 == RS485_DRIVER && !enable_rs485(uart->fd))
        return "its driver has no RS-485 mode; set `rs485 = rts`, or leave `rs485` out if the "
               "adapter switches by itself";
    return NULL;
}

struct uart *uart_open(const struct device_config *config, const char **problem)
{
    struct uart *uart = malloc(sizeof *uart);
    *problem = "out of memory";
    if (!uart)
        return NULL;
    *uart = (struct uart){.fd = -1, .config = config, .format = config->serial};
    if (!(*problem = claim(uart)) && !(*problem = configure(uart)))
        return uart;
    uart_close(uart);
    return NULL;
}

int uart_fd(const struct uart *uart)
{
    return uart->fd;
}

const struct serial_settings *uart_format(const struct uart *uart)
{
    return &uart->format;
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

void uart_set_break(struct uart *uart, bool on)
{
    ioctl(uart->fd, on ? TIOCSBRK : TIOCCBRK, NULL);
}

uint8_t uart_modem_state(const struct uart *uart)
{
    int lines = 0;
    ioctl(uart->fd, TIOCMGET, &lines);
    return (uint8_t)((lines & TIOCM_CTS ? 0x10 : 0) | (lines & TIOCM_DSR ? 0x20 : 0) |
                     (lines & TIOCM_RI ? 0x40 : 0) | (lines & TIOCM_CD ? 0x80 : 0));
}

size_t uart_queued(const struct uart *uart)
{
    int queued = 0;
    return ioctl(uart->fd, TIOCOUTQ, &queued) == 0 && queued > 0 ? (size_t)queued : 0;
}

bool uart_is_transmitting(const struct uart *uart)
{
    unsigned status = 0;
    return ioctl(uart->fd, TIOCSERGETLSR, &status) == 0 && !(status & TIOCSER_TEMT);
}

/* Where the driver keeps no counts, parity is the likelier of the two. */
bool uart_take_parity_error(struct uart *uart)
{
    struct serial_icounter_struct counts = {0};
    if (uart->format.parity == 'N' || ioctl(uart->fd, TIOCGICOUNT, &counts) != 0)
        return uart->format.parity != 'N';
    bool is_pending = counts.parity > uart->parity_errors;
    uart->parity_errors += is_pending;
    return is_pending;
}

static void *release(void *user)
{
    struct uart *uart = user;
    if (uart->port) {
        sp_close(uart->port); /* also after a failed sp_open, which may have left it open */
        sp_free_port(uart->port);
    }
    free(uart);
    return NULL;
}

/* The last close waits up to 30 s for output, and USB drivers cannot discard theirs. */
void uart_close(struct uart *uart)
{
    if (!uart)
        return;
    tcflush(uart->fd, TCOFLUSH);
    set_line(uart->fd, TIOCM_DTR, false);
    ioctl(uart->fd, TIOCNXCL);
    flock(uart->fd, LOCK_UN);
    pthread_t thread;
    if ((uart_queued(uart) || uart_is_transmitting(uart)) && thread_start(&thread, release, uart))
        pthread_detach(thread);
    else
        release(uart);
}
