#include "link/session/cipher.h"
#include "link/session/replay.h"
#include "tests/support/test.h"

#include <jansson.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct hex_bytes {
    uint8_t at[128];
    size_t size;
};

static struct hex_bytes from_hex(const json_t *text)
{
    struct hex_bytes bytes = {0};
    CU_ASSERT_EQUAL(sodium_hex2bin(bytes.at, sizeof bytes.at, json_string_value(text),
                                   json_string_length(text), NULL, &bytes.size, NULL),
                    0);
    return bytes;
}

static void check_message(struct noise *writer, struct noise *reader, const json_t *secret,
                          const json_t *message)
{
    struct hex_bytes payload = from_hex(json_object_get(message, "payload"));
    struct hex_bytes expected = from_hex(json_object_get(message, "ciphertext"));
    struct hex_bytes actual = {0};
    CU_ASSERT(noise_write(writer, from_hex(secret).at, payload.at, payload.size, actual.at));
    CU_ASSERT(payload.size + NOISE_OVERHEAD == expected.size &&
              !memcmp(actual.at, expected.at, expected.size));
    CU_ASSERT(noise_read(reader, expected.at, expected.size, actual.at));
    CU_ASSERT(!memcmp(actual.at, payload.at, payload.size));
}

/* The link has its own packet format, but Noise's first transport messages prove the keys. */
static void check_key(const uint8_t *key, const json_t *message)
{
    static const uint8_t nonce[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
    struct hex_bytes sealed = from_hex(json_object_get(message, "ciphertext"));
    struct hex_bytes opened;
    CU_ASSERT_EQUAL(crypto_aead_chacha20poly1305_ietf_decrypt(opened.at, NULL, NULL, sealed.at,
                                                              sealed.size, NULL, 0, nonce, key),
                    0);
}

TEST(the_handshake_matches_the_published_noise_vector)
{
    const char *folder = getenv("FARWIRE_VECTORS");
    char path[4096];
    snprintf(path, sizeof path, "%s/noise-nnpsk0.json", folder ? folder : "");
    json_t *vector = folder ? json_load_file(path, 0, NULL) : NULL;
    if (!vector) {
        puts("skipped: VECTORS names no folder with the Noise test vector");
        return;
    }
    struct hex_bytes prologue = from_hex(json_object_get(vector, "init_prologue"));
    struct hex_bytes psk = from_hex(json_array_get(json_object_get(vector, "init_psks"), 0));
    const json_t *messages = json_object_get(vector, "messages");
    struct noise initiator;
    struct noise responder;
    noise_start(&initiator, prologue.at, prologue.size, psk.at);
    noise_start(&responder, prologue.at, prologue.size, psk.at);
    check_message(&initiator, &responder, json_object_get(vector, "init_ephemeral"),
                  json_array_get(messages, 0));
    check_message(&responder, &initiator, json_object_get(vector, "resp_ephemeral"),
                  json_array_get(messages, 1));
    CU_ASSERT(!memcmp(initiator.hash, from_hex(json_object_get(vector, "handshake_hash")).at,
                      sizeof initiator.hash));
    uint8_t keys[2][NOISE_KEY_SIZE];
    noise_split(&initiator, keys[0], keys[1]);
    check_key(keys[0], json_array_get(messages, 2));
    check_key(keys[1], json_array_get(messages, 3));
    json_decref(vector);
}

enum { HEADER = 2, TEXT = 6 };

struct sealed {
    struct cipher_keys keys;
    struct cipher_use use;
    uint8_t packet[HEADER + TEXT + CIPHER_FULL_TAG_SIZE];
    size_t size;
};

static struct sealed seal_secret(enum cipher_suite suite)
{
    static const uint8_t secret[NOISE_KEY_SIZE] = {1};
    struct sealed sealed = {.use = {suite, 1, 7, HEADER},
                            .packet = "\1\2secret",
                            .size = HEADER + TEXT + cipher_tag_size(suite)};
    cipher_derive(&sealed.keys, secret, suite == CIPHER_WIRE1 ? 1 : 2);
    cipher_seal(&sealed.keys, &sealed.use, sealed.packet, HEADER + TEXT);
    return sealed;
}

static bool opens(struct sealed sealed)
{
    uint8_t plain[sizeof sealed.packet];
    return cipher_open(&sealed.keys, &sealed.use, sealed.packet, sealed.size, plain);
}

TEST(a_packet_opens_only_unchanged_and_under_its_counter)
{
    for (enum cipher_suite suite = CIPHER_FULL; suite <= CIPHER_WIRE1; suite++) {
        const struct sealed sealed = seal_secret(suite);
        uint8_t plain[TEXT];
        CU_ASSERT(memcmp(sealed.packet + HEADER, "secret", TEXT) != 0);
        CU_ASSERT(cipher_open(&sealed.keys, &sealed.use, sealed.packet, sealed.size, plain));
        CU_ASSERT(!memcmp(plain, "secret", TEXT));
        struct sealed changed = sealed;
        changed.use.counter += UINT64_C(1) << 40;
        CU_ASSERT_FALSE(opens(changed));
        for (changed = sealed; changed.size--;)
            CU_ASSERT_FALSE(opens(changed));
        for (size_t bit = 0; bit < 8 * sealed.size; bit++) {
            changed = sealed;
            changed.packet[bit / 8] ^= (uint8_t)(1 << bit % 8);
            CU_ASSERT_FALSE(opens(changed));
        }
    }
}

TEST(a_packet_opens_only_on_its_medium_and_with_its_header_length)
{
    for (enum cipher_suite suite = CIPHER_FULL; suite <= CIPHER_SHORT; suite++) {
        struct sealed moved = seal_secret(suite);
        moved.use.medium++;
        CU_ASSERT_FALSE(opens(moved));
        for (size_t size = 0; size <= HEADER + TEXT; size++) {
            moved = seal_secret(suite);
            moved.use.header_size = size;
            CU_ASSERT_EQUAL(opens(moved), size == HEADER);
        }
    }
}

TEST(the_replay_window_takes_each_recent_counter_once)
{
    struct replay_window window = replay_window_from(100);
    CU_ASSERT_FALSE(replay_accept(&window, 99));
    CU_ASSERT(replay_accept(&window, 102) && replay_accept(&window, 100));
    CU_ASSERT_FALSE(replay_accept(&window, 102) || replay_accept(&window, 100));
    CU_ASSERT(replay_accept(&window, 165));
    CU_ASSERT_FALSE(replay_accept(&window, 101) || replay_accept(&window, 102));
    CU_ASSERT(replay_accept(&window, 103));
}
