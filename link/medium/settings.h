/* What the link is told about a medium: a socket or a radio modem. Plain data. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { LINK_CALLSIGN_SIZE = 10 }; /* "N0CALL-15" and its terminator */

enum link_framing { LINK_DATAGRAM, LINK_KISS, LINK_STREAM };

/* How a packet is authenticated; the default depends on whether bytes cost air time. */
enum link_tag { LINK_TAG_DEFAULT, LINK_TAG_FULL, LINK_TAG_SHORT };

/* Whether this relay schedules a shared channel. */
enum link_base { LINK_BASE_AUTOMATIC, LINK_BASE_YES, LINK_BASE_NO };

struct link_medium_settings {
    enum link_framing framing;
    uint32_t mtu;                      /* counts COBS and the AX.25 header, not KISS escapes */
    uint32_t air_rate_bps;             /* 0: not paced; radios need one */
    uint32_t key_up_us;                /* added to each packet's air time */
    uint32_t overhead;                 /* bytes that the modem adds to each packet */
    uint32_t duty_ppm;                 /* share of any hour; 0 or 1000000: no limit */
    uint32_t serial_byte_us;           /* a byte's time on the cable to the modem; 0: none */
    char callsign[LINK_CALLSIGN_SIZE]; /* KISS: wrap packets in AX.25 UI frames; "": do not */
    enum link_tag tag;
    enum link_base base;
    void *user; /* passed to the transmit hook */
};
