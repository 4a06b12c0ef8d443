/* The modes of an open terminal device, be it a serial port or a pseudo-terminal. */
#pragma once

#include <stdbool.h>

/* Lets all 256 byte values through, and leaves speed and character format alone. */
bool tty_make_raw(int fd);
bool tty_is_raw(int fd);
bool tty_is_pseudo(int fd);
/* A pseudo-terminal has no parity, and Debian's tcsetattr fails when that is all that it was asked
 * to change. This leaves two flags, both without effect here, for the next caller to change. */
void tty_invite_settings(int fd);
