/* What the session needs only for peers that speak wire version 1: its cipher, and the defences
 * against its two flaws that need no change of format. */
#pragma once

#include "link/base/units.h"
#include "link/packet/packet.h"

#define WIRE1_CIPHER_PURPOSE "farwire cipher"
#define WIRE1_TAG_PURPOSE "farwire tag"
/* A message's stamp wraps after 18 hours, so no key may open a packet for that long. */
#define WIRE1_KEY_LIMIT_US MINUTES(16 * 60)

void wire1_crypt(const uint8_t *key, uint64_t counter, const uint8_t *in, size_t size,
                 uint8_t *out);
/* Writes 8 bytes. */
void wire1_tag(const uint8_t *key, uint64_t counter, const uint8_t *packet, size_t size,
               uint8_t *tag);

/* The tag does not cover where the header ends, and a half-duplex medium's header is a byte longer.
 * So a packet that is moved between the two kinds opens wrongly, if it reads as having the same
 * counter on both. Such packets are refused, and the counters that can make them are passed over.
 */
bool wire1_is_ambiguous(const struct rx_packet *packet, bool half_duplex, uint8_t hint);
bool wire1_skips_counter(uint64_t counter, uint8_t hint);

/* The handshake does not say whom the peer takes us for, so we remember every process that we have
 * been in step with. All zero is an empty list. */
struct wire1_acquaintances {
    uint64_t incarnations[8];
    size_t count;
};

void wire1_acquaint(struct wire1_acquaintances *list, uint64_t incarnation);
/* Also true once the list has overflowed. */
bool wire1_may_know_us(const struct wire1_acquaintances *list, uint64_t incarnation);
