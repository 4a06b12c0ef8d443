/* The radio demo's channel: a centre and its sites, each a real link node, on a simulated air and a
 * virtual clock. Sites hear only the centre, no radio listens before it talks, and transmissions
 * that overlap at a receiver are lost. Every transmission is kept, for the picture. */
#pragma once

#include "link/link.h"

enum { CHANNEL_CENTRE, CHANNEL_SITES = 20, CHANNEL_RADIOS = 1 + CHANNEL_SITES, CHANNEL_MTU = 255 };

extern const struct link_medium_settings channel_modem;

struct channel_burst {
    unsigned radio;
    uint64_t start_us, end_us;
    bool collided, landed;
    size_t size;
    uint8_t bytes[2 * CHANNEL_MTU + 3]; /* as framed for the modem */
};

/* Told of each message that reaches a radio's relay. */
typedef void channel_listener(void *user, unsigned radio, const struct link_delivery *delivery);

struct demo_channel *channel_new(double loss, channel_listener *listener, void *user); /* or NULL */
void channel_free(struct demo_channel *channel);

/* The site as the centre knows it, and the centre as that site does. */
struct link_peer *channel_site(const struct demo_channel *channel, unsigned site);
struct link_peer *channel_centre(const struct demo_channel *channel, unsigned site);

uint64_t channel_now_us(const struct demo_channel *channel);
void channel_run_for(struct demo_channel *channel, uint64_t duration_us);
/* All so far, oldest first. */
const struct channel_burst *channel_bursts(const struct demo_channel *channel, size_t *count);
