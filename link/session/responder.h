/* Answers the handshakes that the peer starts.
 *
 * An initiation proves nothing about the present, since anyone can replay one. So the responder
 * remembers the latest, bounds the work that they cause, and lets no recording displace a handshake
 * that may be about to finish. */
#pragma once

#include "link/session/parts.h"

enum { RESPONDER_LOG_SIZE = 16 };

/* Initiations, each known by the start of its public key. */
struct responder_log {
    uint8_t keys[RESPONDER_LOG_SIZE][8];
    uint8_t next;
};

/* All zero is the initial state. */
struct responder {
    uint8_t answered_key[NOISE_KEY_SIZE]; /* of the initiation that `output` answers */
    struct parts_sender output;
    uint64_t written_us, busy_until_us;
    struct responder_log answered, completed;
};

/* Prepares a response, and puts its keys in `keys`. A repeated initiation changes neither. */
enum handshake_result responder_read(struct responder *responder,
                                     const struct handshake_context *context,
                                     const uint8_t *pair_key, struct wire_reader message,
                                     struct keyset *keys, uint64_t now_us);
/* The latest response has led to keys in use, so any copy of its initiation is a replay. */
void responder_complete(struct responder *responder);
/* The latest response's keys are gone, so it must not be repeated. */
void responder_withdraw(struct responder *responder);
