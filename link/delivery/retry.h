/* Waiting for a neighbour's answers: measures the round trip, finds losses, and decides when to try
 * again, by which path, and when the neighbour counts as silent. */
#pragma once

#include "link/delivery/flight.h"
#include "link/route/path.h"

enum { RETRY_LOG_SIZE = 64 };

struct retry_wait {
    bool waiting;
    unsigned tries, path_tries; /* that have gone unanswered */
    uint64_t first_counter;
    uint64_t path_since_us, asked_us, due_us;
};

struct retry {
    struct path_set *paths;
    struct flight *flight;
    const struct outbox *outbox;

    struct retry_wait wait;
    bool is_down; /* the neighbour, as of the latest run */
    bool ping_due[LINK_MAX_PATHS];
    unsigned since_sample[LINK_MAX_PATHS]; /* packets */
    uint64_t next_counter;
    uint64_t seen_counter; /* the neighbour has seen this packet, or a later one */
    uint64_t count;        /* of retries, ever */
    struct retry_sent {
        uint64_t sent_us;
        uint32_t transit_us;
        uint16_t counter;
        uint8_t path; /* its index + 1; 0 once echoed */
    } log[RETRY_LOG_SIZE];
};

void retry_init(struct retry *retry, struct path_set *paths, struct flight *flight,
                const struct outbox *outbox);

/* Has the next packet on this path ask for an answer, or no longer. */
void retry_set_ping(struct retry *retry, const struct path *path, bool is_due);
static inline bool retry_ping_is_due(const struct retry *retry, const struct path *path)
{
    return retry->ping_due[path_index(path)];
}

/* A sealed packet has gone out. */
void retry_sent(struct retry *retry, const struct path *path, const struct tx_packet *packet,
                uint64_t now_us);
/* An ACK or COMPACT record has come in by this path. True if it answers what we were waiting for.
 */
bool retry_acknowledged(struct retry *retry, struct path *path, const struct link_record *record,
                        uint64_t now_us);
/* See delivery_settle. */
void retry_settle(struct retry *retry, const uint8_t *expected, uint64_t now_us);
/* Stops waiting. */
void retry_reset(struct retry *retry);
/* A handshake has shown that the neighbour is there, so what it missed goes again at once. */
void retry_keyed(struct retry *retry, uint64_t now_us);
/* Acts on wait.due_us, and on a change of path. True if the neighbour now counts as silent. */
bool retry_run(struct retry *retry, bool is_down, uint64_t now_us);

static inline uint64_t retry_deadline(const struct retry *retry)
{
    return retry->wait.due_us;
}

/* Tries that have gone unanswered, in a row. */
static inline unsigned retry_tries(const struct retry *retry)
{
    return retry->wait.tries;
}

static inline uint64_t retry_count(const struct retry *retry)
{
    return retry->count;
}

bool retry_is_silent(const struct retry *retry);
/* On IP, nothing is repeated to a neighbour that is down, and after each packet comes a rest in
 * which new data waits too. That keeps an outage cheaper than the traffic that it stops. */
bool retry_is_resting(const struct retry *retry);
/* Whether the next packet that asks should draw a full acknowledgement, which gives a round trip.
 */
bool retry_wants_sample(const struct retry *retry, const struct path *path);
/* Whether the neighbour has seen a packet recent enough for this one to have a short header. */
bool retry_counter_is_near(const struct retry *retry, uint64_t counter);

/* How long the neighbour may hold back its acknowledgement of this segment. */
uint32_t retry_hold_us(const struct path *path, const struct segment *segment);
/* How long to keep a half-duplex channel clear, from the start of a packet that asks. */
uint64_t retry_listen_us(const struct retry *retry, const struct path *path, size_t packet_size,
                         uint32_t hold_us);
