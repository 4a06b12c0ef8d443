/* The traffic keys for one neighbour, and the limits on their use.
 *
 * Keys come from a handshake as candidates, and take over only once a packet has opened under them.
 * The keys before those stay: packets are still on their way, and after two handshakes at once each
 * end may go on sending under a different one. Keys are renewed long before they reach a hard
 * limit, so a stranger whose forgeries use up their allowance of failures causes a handshake and no
 * outage. */
#pragma once

#include "link/route/path.h"
#include "link/session/handshake.h"

#define KEYRING_RENEWAL_FAILURES (UINT64_C(1) << 24)
#define KEYRING_MAX_FAILURES (UINT64_C(1) << 32)

enum keyring_slot { KEYS_CURRENT, KEYS_PREVIOUS, KEYS_INITIATED, KEYS_RESPONDED, KEYRING_SLOTS };

/* All zero is empty. */
struct keyring {
    struct keyset slots[KEYRING_SLOTS];
    uint64_t adopted_us, adopted_counter;
};

void keyring_wipe(struct keyring *ring, enum keyring_slot slot);
/* The candidate takes over. Keys that are shared with any other process are wiped. */
void keyring_adopt(struct keyring *ring, enum keyring_slot slot, uint64_t counter, uint64_t now_us);

/* Whether keys that are being used should be renewed. `counter` is our next packet's. */
bool keyring_is_worn(const struct keyring *ring, const struct path_set *paths, uint64_t counter,
                     uint64_t now_us);
/* When even idle keys are renewed, so that the next frame need not wait for that. */
uint64_t keyring_renewal_us(const struct keyring *ring, const struct path_set *paths);
/* Wipes the keys that have reached a limit, and returns when the next will. */
uint64_t keyring_expire(struct keyring *ring, const struct path_set *paths, uint64_t now_us);

enum cipher_suite keyset_suite(const struct keyset *keys, const struct path *path);
/* Seals the packet, whose header is in place. */
void keyset_seal(const struct keyset *keys, const struct path *path, struct tx_packet *packet);
/* Fills in the packet's counter and records. `expected` is the counter that should come next. */
bool keyset_open(struct keyset *keys, const struct path *path, uint64_t expected,
                 struct rx_packet *packet, uint8_t *plaintext);
/* The first counter from this one on that these keys may use. */
uint64_t keyset_usable_counter(const struct keyset *keys, const struct path_set *paths,
                               uint64_t counter);
