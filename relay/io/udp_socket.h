/* A bound UDP socket that answers from the address that was asked.
 *
 * It is never connected, so ICMP errors, which anyone can forge, do not reach it, and its source
 * address follows the machine's. */
#pragma once

#include "link/link.h"

struct loop;
struct udp_socket;

struct udp_settings {
    struct link_address address;
    size_t max_datagram;  /* longer ones are dropped */
    int buffer_size;      /* the kernel's, each way; 0: its default */
    bool takes_empty;     /* datagrams without a byte */
    bool never_fragments; /* the sender finds the path's size by itself: RFC 8899 */
    bool gives_way;       /* see device_carries_link */
    void *user;
    /* Must not close the socket. */
    void (*receive)(void *user, const struct link_address *from, const uint8_t *bytes, size_t size);
};

struct udp_socket *udp_socket_open(struct loop *loop,
                                   const struct udp_settings *settings); /* NULL, with errno */
void udp_socket_close(struct udp_socket *udp);                           /* NULL is allowed */
/* Returns 0 or an errno value. */
int udp_socket_send(struct udp_socket *udp, const struct link_address *to, const uint8_t *bytes,
                    size_t size);
/* Inside `receive`: how long that datagram may have waited through a stall of the loop. */
uint64_t udp_socket_age_us(const struct udp_socket *udp);
void udp_socket_pause(struct udp_socket *udp, bool paused);
