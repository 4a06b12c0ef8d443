/* What outgoing and accepted TCP connections share. */
#pragma once

#include <stdint.h>

/* Sends at once, keeps the kernel's queue short, and notices a far end that has vanished.
 * With `expire_us`, unacknowledged bytes end the connection after that time. */
void tcp_tune(int fd, uint64_t expire_us);
