/* Line settings and control lines of an open terminal device. */
#pragma once

#include "relay/config/config.h"

/* Lets all 256 byte values through, and leaves speed and character format alone. */
bool tty_make_raw(int fd);
bool tty_is_raw(int fd);
bool tty_is_pseudo(int fd);

/* Sets speed, format, flow control and RS-485, and checks that the driver took them.
 * Returns NULL, or a constant phrase with the cause and its remedy. */
const char *uart_configure(int fd, const struct device_config *config);
/* RTS is left alone where flow control or the RS-485 driver has it. */
void uart_set_lines(int fd, const struct device_config *config, bool dtr, bool rts);
size_t uart_queued(int fd);        /* bytes that the driver has not yet given to the chip */
bool uart_is_transmitting(int fd); /* false when the driver cannot tell */
void uart_close(int fd);           /* discards output rather than wait for it */
