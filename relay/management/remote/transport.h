/* Management messages on the link; docs/internals/management.md describes them.
 *
 * A request made with --at is a client session at the relay that asks, and a server session at the
 * one that answers. Each message starts with its type and the session's number, which the client
 * chooses. */
#pragma once

#include "relay/management/context.h"
#include "relay/management/message.h"

enum management_type {
    TYPE_PROBE = EXCHANGE_FIRST_MANAGEMENT_TYPE,
    TYPE_ECHO,
    TYPE_HOP,
    TYPE_REQUEST,
    TYPE_RECORDS,
    TYPE_RENEW,
    TYPE_CLOSE,
    TYPE_INPUT,
};

enum {
    SESSION_FLOWS = 4,     /* so that a busy monitor holds up no other session */
    SLOW_BATCH_SIZE = 200, /* of the records in one message, on a radio */
    MAX_LEASE_S = 3600,
};

/* A message that has arrived, read as far as its session. */
struct management_arrival {
    const struct peer_config *from;
    uint16_t session;
    struct wire_reader rest;
    uint64_t expires_us, now_us;
};

struct management_departure {
    const struct peer_config *to;
    enum management_type type;
    uint16_t session;
    struct frame head, tail;
    uint64_t lifetime_us;
    uint32_t answer_us; /* how soon an answer will come, and carry the acknowledgement; or 0 */
    bool is_bulk;       /* it yields to all other traffic */
    bool is_command;    /* it must not be carried out twice, or late */
};

bool transport_send(struct management_context *context,
                    const struct management_departure *departure, uint64_t now_us);
/* Whether that session's records should wait. */
bool transport_is_backed_up(const struct management_context *context,
                            const struct peer_config *peer, uint16_t session);
