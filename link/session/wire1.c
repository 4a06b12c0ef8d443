#include "link/session/wire1.h"

#include <sodium.h>

struct wire1_nonce {
    uint8_t bytes[crypto_stream_chacha20_NONCEBYTES];
};

static struct wire1_nonce nonce_of(uint64_t counter)
{
    struct wire1_nonce nonce = {0};
    struct wire_writer out = {.bytes = nonce.bytes, .capacity = sizeof nonce.bytes};
    wire_put(&out, counter, sizeof nonce.bytes);
    return nonce;
}

void wire1_crypt(const uint8_t *key, uint64_t counter, const uint8_t *in, size_t size, uint8_t *out)
{
    crypto_stream_chacha20_xor(out, in, size, nonce_of(counter).bytes, key);
}

/* Each packet has a tag key of its own, which is what binds the tag to the whole counter. */
void wire1_tag(const uint8_t *key, uint64_t counter, const uint8_t *packet, size_t size,
               uint8_t *tag)
{
    uint8_t tag_key[crypto_shorthash_siphash24_KEYBYTES];
    crypto_stream_chacha20(tag_key, sizeof tag_key, nonce_of(counter).bytes, key);
    crypto_shorthash_siphash24(tag, packet, size, tag_key);
    sodium_memzero(tag_key, sizeof tag_key);
}

bool wire1_is_ambiguous(const struct rx_packet *packet, bool half_duplex, uint8_t hint)
{
    struct wire_reader in = {.at = packet->bytes, .left = packet->size};
    struct packet_header other;
    return packet_get_header(&in, &other, !half_duplex) && packet_is_sealed(&other) &&
           (half_duplex ? packet->header.hint : other.hint) == hint &&
           packet_counter(&other, packet->counter) == packet->counter;
}

bool wire1_skips_counter(uint64_t counter, uint8_t hint)
{
    return counter % PACKET_HINTS == hint;
}

static size_t capacity_of(const struct wire1_acquaintances *list)
{
    return sizeof list->incarnations / sizeof *list->incarnations;
}

void wire1_acquaint(struct wire1_acquaintances *list, uint64_t incarnation)
{
    if (list->count < capacity_of(list))
        list->incarnations[list->count] = incarnation;
    list->count++;
}

bool wire1_may_know_us(const struct wire1_acquaintances *list, uint64_t incarnation)
{
    if (list->count > capacity_of(list))
        return true;
    for (size_t i = 0; i < list->count; i++)
        if (list->incarnations[i] == incarnation)
            return true;
    return false;
}
