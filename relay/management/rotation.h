/* Replaces a pair's key, so that a cut at any moment leaves the two able to talk.
 *
 * The end that asks first stores a next key beside the old one, and accepts both from then on. Only
 * then does it send it. The other end stores it in place of the old one, and calls. Once a
 * handshake has been made under the new key, each forgets the old. Only the asking end ever has two
 * keys on disk, and whichever the other has is one of them. */
#pragma once

#include "relay/config/key.h"
#include "relay/management/context.h"

enum { ROTATION_OFFER_SIZE = KEY_FINGERPRINT_SIZE + LINK_KEY_SIZE };

/* At the end that asks. An offer that was never seen to arrive is made again, since the peer may
 * have it. False after telling the reporter why. */
bool rotation_offer(struct management_context *context, const struct peer_config *peer,
                    uint8_t offer[ROTATION_OFFER_SIZE], const struct config_reporter *reporter,
                    uint64_t now_us);
/* At the other end. NULL, or why not. */
const char *rotation_accept(struct management_context *context, const struct peer_config *peer,
                            const uint8_t offer[ROTATION_OFFER_SIZE],
                            const struct config_reporter *reporter, uint64_t now_us);
/* Whether the old key still opens this end, or would after a restart. */
bool rotation_is_open(const struct management_context *context, const struct peer_config *peer);
/* The peer has forgotten the old key, so nothing more can come under it. */
void rotation_close(struct management_context *context, const struct peer_config *peer,
                    uint64_t now_us);

/* After each exchange_configure: takes up the next keys that the configuration holds. */
void rotations_configure(struct management_context *context, uint64_t now_us);
uint64_t rotations_due(const struct management_context *context); /* or LINK_NEVER */
void rotations_run(struct management_context *context, uint64_t now_us);
void rotations_clear(struct management_context *context);
