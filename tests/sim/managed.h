/* A centre and a site with their management, on the virtual clock. Each has an MDU port called
 * "bus", and the site's slave answers every request with itself. Only the site grants `manage`, and
 * on UDP only the site has an `endpoint`. */
#pragma once

#include "relay/management/control_session.h"
#include "relay/management/status/gather.h"
#include "tests/sim/network.h"
#include "tests/support/scratch.h"

struct managed_relay {
    struct network *network;
    struct config *config;
    struct management management;
    struct actor *actor;
    struct tap *tap;
    struct port *port;
    uint64_t frames_written, written_us, echo_us;
    bool has_new_port, has_new_link; /* which have yet to be reported up */
    bool is_mute;                    /* its slave does not answer */
    char device[256], modem[256];    /* the settings that the port and the link were last given */
    uint64_t trace_start_us;
    char trace[8192]; /* a line for each thing done to the port, and for each event bar details */
};

struct managed_pair {
    struct network *network;
    struct managed_relay centre, site;
    struct scratch folder; /* of a stored pair: centre.conf and site.conf */
};

/* On UDP with 40 ms of round trip, or with an air rate on a radio. Both ends are up on return. */
struct managed_pair *managed_pair_new(uint64_t seed, uint32_t air_rate_bps);
/* The same with real files, and `manage = configure`. */
struct managed_pair *managed_pair_new_stored(uint64_t seed, uint32_t air_rate_bps);
/* For a stored pair. A restart is a power cut: end the relay's commands first. */
void managed_relay_restart(struct managed_relay *relay);
bool managed_relay_reload(struct managed_relay *relay);
void managed_relay_clear_trace(struct managed_relay *relay);
void managed_relay_input(struct managed_relay *relay, struct frame bytes); /* from its equipment */
void managed_pair_free(struct managed_pair *pair);
/* The master sends one request, different for each number. */
void managed_pair_poll(struct managed_pair *pair, uint16_t number);

/* A command at a relay's control socket. */
struct managed_command {
    struct managed_relay *relay;
    struct control_session session;
    uint64_t records[RECORD_TYPE_COUNT]; /* how many of each type it has read */
    uint64_t lost, allowed_ms;
    uint64_t taken; /* the latest RECORD_TAKEN */
    uint8_t outcome;
    struct evbuffer *bytes; /* of all RECORD_BYTES and RECORD_SETTING */
    char last_words[RECORD_MAX_TEXT + 1];
};

/* `bytes` is what it writes to the socket. */
struct managed_command *managed_command_raw(struct managed_relay *relay, struct frame bytes);
struct managed_command *managed_command_new(struct managed_relay *relay, const char *at,
                                            const struct management_request *request);
/* An order whose `bytes` are these lines; NULL for none. */
struct managed_command *managed_order_new(struct managed_relay *relay, const char *at,
                                          struct management_request request, const char *lines);
void managed_command_write(struct managed_command *command,
                           struct frame bytes); /* to a lent port */
/* Runs the clock, and returns how long the command took to end, or LINK_NEVER. */
uint64_t managed_command_await(struct managed_command *command, uint64_t limit_us);
/* Reads what has come, and returns whether the last record was among it. */
bool managed_command_read(struct managed_command *command);
void managed_command_free(struct managed_command *command);
