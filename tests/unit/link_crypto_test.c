#include "link/session.h"
#include "tests/support/test.h"

#include <jansson.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

struct bytes {
    uint8_t at[128];
    size_t size;
};

static struct bytes from_hex(const json_t *text)
{
    struct bytes bytes = {0};
    CU_ASSERT_EQUAL(sodium_hex2bin(bytes.at, sizeof bytes.at, json_string_value(text),
                                   json_string_length(text), NULL, &bytes.size, NULL),
                    0);
    return bytes;
}

static void check_message(struct noise *writer, struct noise *reader, const json_t *secret,
                          const json_t *message)
{
    struct bytes payload = from_hex(json_object_get(message, "payload"));
    struct bytes expected = from_hex(json_object_get(message, "ciphertext"));
    struct bytes actual = {0};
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
    struct bytes sealed = from_hex(json_object_get(message, "ciphertext"));
    struct bytes opened;
    CU_ASSERT_EQUAL(crypto_aead_chacha20poly1305_ietf_decrypt(opened.at, NULL, NULL, sealed.at,
                                                              sealed.size, NULL, 0, nonce, key),
                    0);
}

TEST(the_handshake_matches_the_published_noise_vector)
{
    json_t *vector = json_load_file("../shared/vectors/noise-nnpsk0.json", 0, NULL);
    if (!vector) {
        puts("skipped: the Noise test vector is not beside the project");
        return;
    }
    struct bytes prologue = from_hex(json_object_get(vector, "init_prologue"));
    struct bytes psk = from_hex(json_array_get(json_object_get(vector, "init_psks"), 0));
    const json_t *messages = json_object_get(vector, "messages");
    struct noise caller;
    struct noise responder;
    noise_start(&caller, prologue.at, prologue.size, psk.at);
    noise_start(&responder, prologue.at, prologue.size, psk.at);
    check_message(&caller, &responder, json_object_get(vector, "init_ephemeral"),
                  json_array_get(messages, 0));
    check_message(&responder, &caller, json_object_get(vector, "resp_ephemeral"),
                  json_array_get(messages, 1));
    CU_ASSERT(!memcmp(caller.hash, from_hex(json_object_get(vector, "handshake_hash")).at,
                      sizeof caller.hash));
    uint8_t keys[2][NOISE_KEY_SIZE];
    noise_split(&caller, keys[0], keys[1]);
    check_key(keys[0], json_array_get(messages, 2));
    check_key(keys[1], json_array_get(messages, 3));
    json_decref(vector);
}

static void shake_hands(struct session *caller, struct session *responder)
{
    static const uint8_t psk[NOISE_KEY_SIZE] = {1};
    struct noise ends[2];
    uint8_t message[NOISE_OVERHEAD];
    uint8_t payload[1];
    for (size_t i = 0; i < 2; i++)
        noise_start(&ends[i], psk, 1, psk);
    for (uint8_t i = 0; i < 2; i++) {
        uint8_t secret[NOISE_KEY_SIZE] = {[1] = (uint8_t)(i + 1)};
        CU_ASSERT(noise_write(&ends[i], secret, psk, 0, message));
        CU_ASSERT(noise_read(&ends[!i], message, sizeof message, payload));
    }
    session_derive(caller, &ends[0], true);
    session_derive(responder, &ends[1], false);
}

TEST(key_streams_worked_out_ahead_change_no_packet)
{
    struct session caller = {0}, responder = {0};
    shake_hands(&caller, &responder);
    struct session unprepared = caller;
    for (size_t size = 1; size <= SESSION_STREAM_AHEAD + 3; size++) {
        for (uint64_t counter = 0; counter < 3; counter++) {
            uint8_t packet[SESSION_STREAM_AHEAD + 3 + SESSION_TAG_SIZE] = {0};
            uint8_t expected[sizeof packet] = {0}, plain[sizeof packet];
            session_prepare(&caller, size % 3, 0);
            session_prepare(&responder, 0, size / 3 % 3);
            session_seal(&caller, counter, packet, 1, size);
            session_seal(&unprepared, counter, expected, 1, size);
            CU_ASSERT(!memcmp(packet, expected, sizeof packet));
            CU_ASSERT(session_open(&responder, counter, packet, 1, size + SESSION_TAG_SIZE, plain));
            CU_ASSERT(!memcmp(plain, (uint8_t[sizeof packet]){0}, size - 1));
        }
    }
}

TEST(a_packet_opens_only_unchanged_under_its_counter_and_at_the_other_end)
{
    struct session caller = {0};
    struct session responder = {0};
    uint8_t packet[2 + 6 + SESSION_TAG_SIZE] = "\1\2secret";
    uint8_t plain[6];
    shake_hands(&caller, &responder);
    session_seal(&caller, 7, packet, 2, 8);
    CU_ASSERT(memcmp(packet + 2, "secret", 6) != 0);
    CU_ASSERT_FALSE(session_open(&caller, 7, packet, 2, sizeof packet, plain));
    CU_ASSERT_FALSE(
        session_open(&responder, 7 + (UINT64_C(1) << 40), packet, 2, sizeof packet, plain));
    for (size_t size = 0; size < sizeof packet; size++)
        CU_ASSERT_FALSE(session_open(&responder, 7, packet, 2, size, plain));
    for (size_t bit = 0; bit < 8 * sizeof packet; bit++) {
        packet[bit / 8] ^= (uint8_t)(1 << bit % 8);
        CU_ASSERT_FALSE(session_open(&responder, 7, packet, 2, sizeof packet, plain));
        packet[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    CU_ASSERT(session_open(&responder, 7, packet, 2, sizeof packet, plain));
    CU_ASSERT(!memcmp(plain, "secret", 6));
}

TEST(no_counter_is_tagged_under_a_key_that_was_never_worked_out)
{
    static const uint8_t unset[SESSION_TAG_KEY_SIZE] = {0};
    static const uint64_t counters[] = {0, 1, UINT64_MAX};
    struct session caller = {0}, responder = {0};
    shake_hands(&caller, &responder);
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++) {
        uint8_t packet[2 + SESSION_TAG_SIZE] = {0}, plain[1];
        crypto_shorthash_siphash24(packet + 2, packet, 2, unset);
        CU_ASSERT_FALSE(session_open(&responder, counters[i], packet, 1, sizeof packet, plain));
        session_seal(&caller, counters[i], packet, 1, 2);
        CU_ASSERT(session_open(&responder, counters[i], packet, 1, sizeof packet, plain));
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
