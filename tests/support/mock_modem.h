/* A modem on the virtual clock, behind link/modem. Its RNode and its MeshCore modem behave as their
 * makers' firmware does; any other kind only records what it is told. */
#pragma once

#include "link/medium/framing.h"
#include "link/modem/modem.h"

struct mock_radio {
    uint32_t frequency_hz, bandwidth_hz;
    uint8_t spreading, coding, power_dbm, txdelay;
    bool is_on;
};

struct mock_modem {
    struct link_medium_settings settings;
    struct timers timers;
    struct modem *modem;
    uint64_t now_us;

    /* The modem. */
    struct mock_radio radio;
    uint64_t deaf_until_us; /* while it starts */
    uint8_t most_dbm;
    uint32_t only_bandwidth_hz; /* 0: it can do any */
    uint64_t busy_until_us;     /* 0: it is not transmitting */
    unsigned transmitted, refused;
    struct unframer unframer;
    uint8_t told[4096], output[1024];
    size_t told_size, output_size;

    /* What the link has been given. */
    bool is_ready;
    unsigned packets, damaged;
    struct link_signal signal;
};

/* Completes the settings, and opens the port. One mock exists at a time. */
struct mock_modem *mock_modem_open(struct link_medium_settings settings);
void mock_modem_close(struct mock_modem *mock);
void mock_modem_run(struct mock_modem *mock, uint64_t duration_us);
void mock_modem_restart(struct mock_modem *mock);
/* Bytes from the modem, which come one at a time. */
void mock_modem_say(struct mock_modem *mock, const void *bytes, size_t size);
