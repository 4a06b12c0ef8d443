/* A link node on the simulated network with no ports: it sends numbered messages, answers those
 * that ask for it, and checks every one that it receives. */
#pragma once

#include "tests/sim/air.h"

enum { STATION_MAX_TAPS = 2, STATION_FLOWS = 4, STATION_MIN_SIZE = 10 };

/* What a station knows of one peer. It outlives restarts. */
struct contact {
    struct contact *next;
    struct station *owner, *other;
    struct link_peer_settings settings;
    bool uses_tap[STATION_MAX_TAPS];
    uint16_t endpoint; /* a port; 0: none */
    struct link_peer *peer;
    uint32_t last_sent[STATION_FLOWS], last_received[STATION_FLOWS], last_reply;
    uint64_t received, replies;
    uint64_t replied_us, answer_us; /* the latest reply that it received, and sent */
};

struct station {
    struct network *network;
    uint16_t id;
    bool repeater;
    uint64_t think_us, lifetime_us;
    uint32_t patience_us; /* of its master; 0: unknown */
    bool only_reads;      /* and asks one thing at a time */
    struct tap *taps[STATION_MAX_TAPS];
    struct link_medium_settings media[STATION_MAX_TAPS];
    struct contact *contacts;
    struct actor *actor;
    struct link_node *node; /* NULL while off */
    uint64_t received, passing;
    uint64_t wrong; /* messages that were damaged, doubled, out of order or someone else's */
    uint64_t events[LINK_DROPPED + 1], drops[LINK_DROP_COUNT];
};

struct station *station_new(struct network *network, uint16_t id);
/* In order of preference. The socket's port is the station's id. */
struct tap *station_add_socket(struct station *station);
struct tap *station_add_radio(struct station *station, struct air *air);

/* Pairs over every kind of medium that both have. On UDP only the site knows the other's address.
 * Returns the centre's contact. */
struct contact *station_pair(struct station *centre, struct station *site);
struct contact *station_reach_via(struct station *station, struct station *distant,
                                  const struct station *via);
struct contact *station_contact(const struct station *station, const struct station *other);

void station_start(struct station *station);
void station_stop(struct station *station); /* also needed before the network is freed */
bool contact_is_up(const struct contact *contact);

/* Sizes start at STATION_MIN_SIZE. The content does not compress beyond that. */
bool contact_send(struct contact *contact, enum link_kind kind, unsigned flow, size_t size);
/* Sends a request on flow 0. */
void contact_ask(struct contact *contact, size_t size, size_t reply_size);
bool contact_is_answered(const struct contact *contact);
/* Asks, and runs the network until the reply. Returns the time taken, or LINK_NEVER. */
uint64_t contact_poll(struct contact *contact, size_t size, size_t reply_size, uint64_t timeout_us);
