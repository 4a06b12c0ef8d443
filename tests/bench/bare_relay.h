/* An exchange with one MDU port and one link, and none of the daemon around it, so that a
 * benchmark can run thousands in one process. Failures abort. */
#pragma once

#include "relay/exchange/exchange.h"
#include "tests/support/random.h"

enum { MDU_POLL_SIZE = 9, MDU_STATUS_SIZE = 13 };

struct bare_relay {
    /* Set these first. */
    struct random *random;
    const char *port_keys; /* more lines for the [port] section, or NULL */
    void (*written)(struct bare_relay *relay, const uint8_t *frame, size_t size);
    void (*transmit)(struct bare_relay *relay, const struct link_address *to, const uint8_t *bytes,
                     size_t size);

    struct config *config;
    struct exchange *exchange;
    struct port *port;
    struct link_medium *medium;
    struct link_peer *first_peer;
};

/* `link_keys` is the body of the [link] section. The centre's id is 1. A site's id is its number
 * plus 1, and its sign has that number as its address. */
void bare_relay_start_centre(struct bare_relay *relay, unsigned sites, const char *link_keys,
                             uint64_t now_us);
void bare_relay_start_site(struct bare_relay *relay, unsigned number, const char *link_keys,
                           uint64_t now_us);
void bare_relay_stop(struct bare_relay *relay);

void mdu_write_poll(uint8_t *frame, uint8_t address);
/* The status, which holds a counter, that answers this poll. */
void mdu_write_status(uint8_t *frame, const uint8_t *poll, uint32_t count);
