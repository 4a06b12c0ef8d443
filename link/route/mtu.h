/* How long a packet a path carries: packetization layer path MTU discovery (RFC 8899).
 *
 * Mobile networks drop long packets in silence, so only a base size is taken on trust. Segments are
 * cut to fit it, and a longer packet is several of them. The probes are such packets of real data,
 * so a path that carries only short frames is never probed, and the peer needs to know nothing of
 * this. What a probe loses is sent again in shorter packets. Sizes are of the datagram's payload.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { MTU_BASE = 576 - 28 }; /* what every IPv4 host must take, less the IP and UDP headers */

struct mtu_search {
    uint16_t base, largest;
    uint16_t confirmed;  /* has arrived */
    uint16_t ceiling;    /* anything longer has failed */
    uint16_t suspect;    /* the size that has been lost lately, */
    uint8_t losses;      /* and how many times in a row */
    uint64_t probe_us;   /* no probe before this */
    uint64_t ceiling_us; /* when the ceiling is forgotten */
};

/* With `base` at or above `largest` there is nothing to find. */
struct mtu_search mtu_search_between(size_t base, size_t largest);

enum mtu_risk { MTU_SAFE, MTU_CONFIRMED, MTU_PROBE };

/* How long the next packet may be. Only one probe is out at a time. */
size_t mtu_room(const struct mtu_search *search, enum mtu_risk risk, uint64_t now_us);
/* The size of the segments of a long message, such that they fill the packets. */
size_t mtu_segment_size(const struct mtu_search *search, size_t packet_overhead,
                        size_t segment_overhead);

/* `answer_us`: when its fate should be known. */
void mtu_sent(struct mtu_search *search, size_t size, uint64_t answer_us);
void mtu_arrived(struct mtu_search *search, size_t size);
/* A later packet has arrived, and this one has not. */
void mtu_lost(struct mtu_search *search, size_t size, uint64_t now_us);
