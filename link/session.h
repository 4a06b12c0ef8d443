/* The keys that one handshake yields, packet encryption under them, and the replay window. */
#pragma once

#include "link/noise.h"

enum { SESSION_TAG_SIZE = 8, SESSION_TAG_KEY_SIZE = 16, SESSION_STREAM_AHEAD = 64 };

struct session_keys {
    uint8_t cipher[NOISE_KEY_SIZE];
    uint8_t tagging[NOISE_KEY_SIZE];

    /* Worked out ahead, for one packet. */
    bool prepared;
    uint64_t counter;
    uint8_t tag_key[SESSION_TAG_KEY_SIZE];
    uint8_t stream[SESSION_STREAM_AHEAD];
};

struct session {
    bool valid;
    uint64_t incarnation;   /* the peer's, which changes when it restarts */
    uint64_t first_counter; /* the peer's packet counter at the handshake */
    struct session_keys sending, receiving;
};

/* Finishes the handshake, and wipes its state. */
void session_derive(struct session *session, struct noise *noise, bool as_initiator);
void session_wipe(struct session *session);

/* Works out the key streams and tag keys for these counters now, so that packets need not wait. */
void session_prepare(struct session *session, uint64_t sending, uint64_t receiving);

/* Encrypts packet[header_size..size) in place, and appends the tag. Never repeat a counter. */
void session_seal(const struct session *session, uint64_t counter, uint8_t *packet,
                  size_t header_size, size_t size);
/* `size` includes the tag. Writes the plaintext only if the packet is authentic. */
bool session_open(const struct session *session, uint64_t counter, const uint8_t *packet,
                  size_t header_size, size_t size, uint8_t *plaintext);

/* Remembers the 64 counters below `next`; all older ones count as seen. */
struct replay_window {
    uint64_t next;
    uint64_t seen; /* bit n: counter next - 1 - n */
};

struct replay_window replay_window_from(uint64_t first_counter);
/* False for a counter that was seen before. */
bool replay_accept(struct replay_window *window, uint64_t counter);
