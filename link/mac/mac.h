/* Medium access control: who may transmit when.
 *
 * Each medium has a MAC, and each path over it is one of that MAC's stations. The MAC is told that
 * a station has something to send, and when its turn comes, asks for a packet through the hooks. So
 * packets are composed at the last moment, with the freshest acknowledgements and measurements.
 * What the medium is decides which MAC it gets: see ops.h. */
#pragma once

#include "link/base/entropy.h"
#include "link/base/timers.h"
#include "link/route/path.h"

struct mac;
struct mac_station;

struct mac_demand {
    bool initiates;      /* its next packet is of a handshake that we started */
    bool has_queue;      /* messages are waiting */
    unsigned tries;      /* of that handshake, or else of its traffic, that have gone unanswered */
    uint64_t ack_due_us; /* LINK_NEVER if none is owed */
};

struct mac_hooks {
    bool (*has_output)(const struct path *path, uint64_t now_us);
    struct mac_demand (*demand)(const struct path *path);
    /* A packet of at most `room` bytes, which must then be transmitted. False if nothing fitted. */
    bool (*compose)(struct path *path, size_t room, struct tx_packet *packet, uint64_t now_us);
    /* One that says nothing. False if there are no keys, or a handshake is next. */
    bool (*compose_empty)(struct path *path, size_t room, struct tx_packet *packet,
                          uint64_t now_us);
    void (*transmit)(struct path *path, struct tx_packet *packet, uint64_t now_us);
    /* How long the answer to this packet may take, from the packet's start. */
    uint64_t (*listen_us)(const struct path *path, const struct tx_packet *packet);
    /* The station has left the queue, and must be offered again if it has more. */
    void (*served)(struct path *path);
};

struct mac_context {
    const struct link_medium_settings *medium;
    const struct mac_hooks *hooks;
    const struct entropy *entropy;
    struct timers *timers;
};

struct mac_heard {
    const struct rx_packet *packet;
    struct mac_station *station; /* NULL if it is not one of our peers' */
    /* Sealed and new. A handshake's packets may be forged or recorded, whoever they name. */
    bool is_authentic;
};

/* Constructors return NULL when memory runs out. */
struct mac *mac_new(const struct mac_context *context);
void mac_free(struct mac *mac); /* after its stations */
struct mac_station *mac_attach(struct mac *mac, struct path *path);
void mac_detach(struct mac_station *station);

/* Either end has become another process. */
void mac_restart(struct mac_station *station);
/* The pair's key is being replaced, so whoever holds the old one must learn nothing more. */
void mac_revoke(struct mac_station *station);
void mac_collect_every(struct mac_station *station, uint64_t period_us);

/* Sends what the station has, now or when its turn comes. */
void mac_offer(struct mac_station *station, uint64_t now_us);
/* A packet has ended. */
void mac_heard(struct mac *mac, const struct mac_heard *heard, uint64_t now_us);
/* Whether other relays have lately been shaking hands on the channel. */
bool mac_hears_handshakes(const struct mac *mac, uint64_t now_us);

/* Air time in the last hour, and what the duty cycle leaves. */
uint64_t mac_air_used_us(const struct mac *mac, uint64_t now_us);
uint64_t mac_air_left_us(const struct mac *mac, uint64_t now_us);
/* Counts air time that an earlier process used, in a transmission that ended `age_us` ago. */
void mac_charge(struct mac *mac, uint64_t air_us, uint64_t age_us, uint64_t now_us);
