/* What the link knows of its radios beyond their traffic: the signal in both directions, the
 * modem's health, and whether the settings agree with what is measured and with the other end's. */
#pragma once

#include "link/link.h"
#include "link/medium/signal.h"
#include "link/modem/status.h"

struct link_peer_signal {
    struct link_signal here;  /* of its latest packet, at our modem */
    struct link_signal there; /* of ours at its modem, as it last told us */
};

/* On the radio in use, or else on the peer's first. Nothing is known behind a repeater. */
struct link_peer_signal link_peer_signal(const struct link_peer *peer);
/* The next packet to this neighbour will say how we hear it, however lately one did. */
void link_peer_share_signal(struct link_peer *peer);

struct link_radio_doubts {
    bool settings_differ;
    uint32_t their_rate_bps, their_key_up_us;
    bool is_measured;
    /* Each packet takes about so much longer, or less, than the settings say; 0: they fit. */
    int64_t unexplained_us;
};

/* All zero unless the medium is half duplex and leads to that peer. */
struct link_radio_doubts link_radio_doubts(const struct link_peer *peer,
                                           const struct link_medium *medium);
struct modem_status link_medium_modem(const struct link_medium *medium); /* all zero without one */
