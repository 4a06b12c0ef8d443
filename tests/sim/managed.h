/* A centre and a site with their management, on the virtual clock. Each has an MDU port called
 * "bus", and the site's slave answers every request with itself. Only the site grants `manage`. */
#pragma once

#include "relay/management/control_session.h"
#include "relay/management/status/gather.h"
#include "tests/sim/network.h"

struct managed_relay {
    struct network *network;
    struct config *config;
    union {
        struct management management;
        struct management_context management_context; /* until its users have moved */
    };
    struct actor *actor;
    struct tap *tap;
    struct port *port;
    uint64_t frames_written, written_us;
};

struct managed_pair {
    struct network *network;
    struct managed_relay centre, site;
};

/* On UDP with 40 ms of round trip, or with an air rate on a radio. Both ends are up on return. */
struct managed_pair *managed_pair_new(uint64_t seed, uint32_t air_rate_bps);
void managed_pair_free(struct managed_pair *pair);
/* The master sends one request, different for each number. */
void managed_pair_poll(struct managed_pair *pair, uint16_t number);

/* A command at a relay's control socket. */
struct managed_command {
    struct managed_relay *relay;
    struct control_session session;
    uint64_t records[RECORD_TYPE_COUNT]; /* how many of each type it has read */
    uint64_t lost, allowed_ms;
    uint8_t outcome;
    char last_words[RECORD_MAX_TEXT + 1];
};

/* `bytes` is what it writes to the socket. */
struct managed_command *managed_command_raw(struct managed_relay *relay, struct frame bytes);
struct managed_command *managed_command_new(struct managed_relay *relay, const char *at,
                                            const struct request *request);
/* Reads what has come, and returns whether the last record was among it. */
bool managed_command_read(struct managed_command *command);
void managed_command_free(struct managed_command *command);
