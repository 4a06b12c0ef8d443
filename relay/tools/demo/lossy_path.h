/* A bad network between one site and the centre: a UDP port on loopback that delays what either
 * sends to it, loses a share, and passes the rest to the other. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct loop;

struct lossy_path_settings {
    uint16_t port, centre_port;
    uint64_t delay_us;
};

struct lossy_path_totals {
    uint64_t packets, lost; /* since lossy_path_set_loss */
};

/* It starts without loss. NULL, with errno, on failure. */
struct lossy_path *lossy_path_new(struct loop *loop, const struct lossy_path_settings *settings);
void lossy_path_free(struct lossy_path *path); /* NULL is allowed */

/* Whether the site has called, the centre has answered, and the site has heard that. */
bool lossy_path_has_conversation(const struct lossy_path *path);
void lossy_path_set_loss(struct lossy_path *path, double share);
struct lossy_path_totals lossy_path_totals(const struct lossy_path *path);

/* Different loopback ports that were free a moment ago; false, with errno, on failure. */
bool lossy_path_find_ports(int socket_type, uint16_t *ports, unsigned count);
