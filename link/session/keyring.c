#include "link/session/keyring.h"

#include "link/session/tags.h"
#include "link/session/wire1.h"

#include <assert.h>
#include <sodium.h>

#define HOURS(count) MINUTES(UINT64_C(60) * (count))
#define LIFE_US HOURS(6)
#define LIMIT_US HOURS(24)
/* Handshakes are dear on a shared channel. */
#define HALF_DUPLEX_LIFE_US HOURS(24)
#define HALF_DUPLEX_LIMIT_US HOURS(7 * 24)
#define LIFE_PACKETS (UINT64_C(1) << 22)

void keyring_wipe(struct keyring *ring, enum keyring_slot slot)
{
    sodium_memzero(&ring->slots[slot], sizeof *ring->slots);
}

/* When both ends start at once, both candidates may come into use; so the other is kept. */
void keyring_adopt(struct keyring *ring, enum keyring_slot slot, uint64_t counter, uint64_t now_us)
{
    struct keyset *slots = ring->slots;
    assert(slot >= KEYS_INITIATED && slots[slot].valid);
    slots[KEYS_PREVIOUS] = slots[KEYS_CURRENT];
    slots[KEYS_CURRENT] = slots[slot];
    keyring_wipe(ring, slot);
    for (enum keyring_slot other = KEYS_PREVIOUS; other < KEYRING_SLOTS; other++)
        if (slots[other].terms.incarnation != slots[KEYS_CURRENT].terms.incarnation)
            keyring_wipe(ring, other);
    ring->adopted_us = now_us;
    ring->adopted_counter = counter;
}

static size_t count_half_duplex(const struct path_set *paths)
{
    size_t count = 0;
    for (size_t i = 0; i < paths->count; i++)
        count += medium_is_half_duplex(paths->paths[i].medium);
    return count;
}

static uint64_t limit_us(const struct keyset *keys, const struct path_set *paths)
{
    if (keys->terms.version == 1)
        return WIRE1_KEY_LIMIT_US;
    return count_half_duplex(paths) ? HALF_DUPLEX_LIMIT_US : LIMIT_US;
}

/* The higher id waits a little longer, so that usually only one end renews. */
static uint64_t share_of(uint64_t life, const struct path_set *paths)
{
    return life / 8 * (paths->local_id < paths->id ? 7 : 8);
}

uint64_t keyring_renewal_us(const struct keyring *ring, const struct path_set *paths)
{
    return ring->adopted_us + share_of(limit_us(&ring->slots[KEYS_CURRENT], paths) / 2, paths);
}

bool keyring_is_worn(const struct keyring *ring, const struct path_set *paths, uint64_t counter,
                     uint64_t now_us)
{
    uint64_t life_us = medium_is_half_duplex(paths->active->medium) ? HALF_DUPLEX_LIFE_US : LIFE_US;
    return now_us >= keyring_renewal_us(ring, paths) ||
           now_us - ring->adopted_us > share_of(life_us, paths) ||
           counter - ring->adopted_counter > share_of(LIFE_PACKETS, paths) ||
           ring->slots[KEYS_CURRENT].failures >= KEYRING_RENEWAL_FAILURES;
}

uint64_t keyring_expire(struct keyring *ring, const struct path_set *paths, uint64_t now_us)
{
    uint64_t next_us = LINK_NEVER;
    for (enum keyring_slot slot = 0; slot < KEYRING_SLOTS; slot++) {
        const struct keyset *keys = &ring->slots[slot];
        if (!keys->valid)
            continue;
        uint64_t end_us = keys->derived_us + limit_us(keys, paths);
        if (now_us >= end_us || keys->failures >= KEYRING_MAX_FAILURES)
            keyring_wipe(ring, slot);
        else
            next_us = min_u64(next_us, end_us);
    }
    return next_us;
}

enum cipher_suite keyset_suite(const struct keyset *keys, const struct path *path)
{
    if (keys->terms.version == 1)
        return CIPHER_WIRE1;
    return tags_are_short(path, keys->terms.media) ? CIPHER_SHORT : CIPHER_FULL;
}

void keyset_seal(const struct keyset *keys, const struct path *path, struct tx_packet *packet)
{
    struct cipher_use use = {keyset_suite(keys, path), tags_medium_kind(path->medium),
                             packet->header.counter, packet->header_size};
    assert(keys->valid && packet->tag_size == cipher_tag_size(use.suite));
    cipher_seal(&keys->sending, &use, packet->out.bytes, packet->out.size);
}

/* See wire1_is_ambiguous. */
static bool can_be_confused(const struct keyset *keys, const struct path_set *paths)
{
    return keys->terms.version == 1 && count_half_duplex(paths) % paths->count;
}

bool keyset_open(struct keyset *keys, const struct path *path, uint64_t expected,
                 struct rx_packet *packet, uint8_t *plaintext)
{
    packet->counter = packet_counter(&packet->header, expected);
    if (can_be_confused(keys, path->set) &&
        wire1_is_ambiguous(packet, medium_is_half_duplex(path->medium),
                           packet_hint(path->set->local_id, path->set->id)))
        return false;
    struct cipher_use use = {keyset_suite(keys, path), tags_medium_kind(path->medium),
                             packet->counter, packet->header_size};
    if (!cipher_open(&keys->receiving, &use, packet->bytes, packet->size, plaintext)) {
        keys->failures++;
        return false;
    }
    packet->records = (struct wire_reader){
        .at = plaintext, .left = packet->size - packet->header_size - cipher_tag_size(use.suite)};
    return true;
}

uint64_t keyset_usable_counter(const struct keyset *keys, const struct path_set *paths,
                               uint64_t counter)
{
    return counter + (can_be_confused(keys, paths) &&
                      wire1_skips_counter(counter, packet_hint(paths->local_id, paths->id)));
}
