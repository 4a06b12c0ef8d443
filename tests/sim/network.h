/* A virtual clock and a faulty UDP network, so that a whole system runs in one process, seeded.
 * Everything is owned by the network and freed with it. Running out of memory aborts. */
#pragma once

#include "link/base/units.h"
#include "link/link.h"
#include "tests/support/random.h"

struct network;
struct actor;

struct network *network_new(uint64_t seed);
void network_free(struct network *network);
void *network_allocate(struct network *network, size_t size); /* zeroed */

uint64_t network_now(const struct network *network); /* starts well after 0 */
struct random *network_random(struct network *network);
void network_run_for(struct network *network, uint64_t duration_us);

/* Calls `fire` once, at that time, with a copy of the bytes. */
void network_at(struct network *network, uint64_t at_us,
                void (*fire)(void *user, const uint8_t *bytes, size_t size), void *user,
                const uint8_t *bytes, size_t size);

/* Something that runs when woken, and again at the time that it returns. It starts awake. */
struct actor *actor_new(struct network *network, uint64_t (*run)(void *user, uint64_t now_us),
                        void *user);
void actor_wake(struct actor *actor);
uint64_t actor_runs(const struct actor *actor);

/* Applied to a tap's packets in both directions; a UDP path has those of both its ends. */
struct faults {
    double loss, twice;
    uint64_t delay_us, jitter_us; /* the jitter is uniform, and reorders packets */
    uint64_t stall_us;            /* the mean of an exponential extra delay that keeps the order */
    double faded;                 /* the share of the time in which nothing passes */
    uint64_t fade_us;             /* the mean length of such a spell */

    /* Sizes and rates count UDP and IP headers. 0: no such limit. */
    uint64_t rate_bps;      /* a bottleneck, which queues */
    uint64_t max_queue_us;  /* what it buffers before it drops */
    uint64_t policed_bps;   /* a token bucket, which drops */
    size_t mtu;             /* longer packets vanish */
    uint64_t nat_memory_us; /* nothing comes in later than this after a packet has gone out */
};

/* Links as they are met in the field. `make bench` has the same three between real processes. */
extern const struct faults fading_link, mobile_link, satellite_link;

/* What the faults remember of one direction. */
struct fault_state {
    uint64_t busy_until_us, stalled_until_us, bucket_full_us;
};

/* Where a medium meets the network or the air. Tests may change any field but `send`. */
struct tap {
    struct network *network;
    struct link_medium *medium; /* receives; NULL while its relay is off */
    struct actor *actor;        /* woken after each reception */
    struct link_address address;
    struct faults faults;
    uint64_t packets_sent, bytes_sent;
    size_t longest_sent;
    struct fault_state ways[2]; /* out and in */
    bool fading;
    uint64_t fade_turns_us;
    uint64_t nat_refreshed_us[2]; /* the entries of its socket, and of its spare one */
    /* Sees each packet sent, before any fault; returning false swallows it. */
    bool (*spy)(void *user, const struct tap *tap, const uint8_t *bytes, size_t size);
    void *spy_user;
    void (*send)(struct tap *tap, const struct link_address *to, const uint8_t *bytes, size_t size);
};

/* Addresses differ only in their port. Changing tap->address.port is a NAT's rebinding. */
struct link_address network_address(uint16_t port);
struct tap *network_socket(struct network *network, uint16_t port);

/* What a carrier would charge for all that the tap has sent. */
uint64_t tap_ip_bytes(const struct tap *tap);

/* Has the signature of the link's transmit hook, for a medium whose user is its tap. */
void tap_transmit(void *tap, const struct link_address *to, const uint8_t *bytes, size_t size);
/* Hands bytes to the tap's medium now, as if they had arrived. */
void tap_deliver(struct tap *tap, const struct link_address *from, const uint8_t *bytes,
                 size_t size);
