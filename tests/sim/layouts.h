/* The arrangements of relays that most tests of the exchange use. Each has started, and its ports
 * are called "bus". The keys are added to the masters' and the slaves' ports. */
#pragma once

#include "tests/sim/relay.h"

#define PROMPTLY MILLISECONDS(20) /* one way takes 10 ms */
#define LISTENER "device = tcp-listen:127.0.0.1:5000\n"
#define FOR_EACH_DIALECT(dialect) \
    for (const struct dialect *(dialect) = dialects; (dialect)->protocol; (dialect)++)

struct layout {
    struct scene *scene;
    struct relay *centre, *site;
    struct gear *master, *slave;
    struct relay *other;     /* a second site or a second centre, */
    struct gear *other_gear; /* and its equipment */
};

/* master - centre - site - slave, with every address routed there. */
struct layout one_site(const char *protocol, const char *master_keys, const char *slave_keys);
/* The master's keys give the routes, to "site" and "other". */
struct layout two_sites(const char *protocol, const char *master_keys);
struct layout two_centres(const char *protocol, const char *master_keys, const char *slave_keys);

/* From now on, bytes take their time on this cable. */
void make_uart(struct gear *gear);
/* A whole poll, each half of it prompt. */
bool polls(struct gear *master, struct gear *slave, struct bytes request, struct bytes reply);
bool polls_number(const struct dialect *dialect, struct gear *master, struct gear *slave,
                  uint8_t address, uint16_t number);
/* The request gets there promptly. */
bool passes(struct gear *from, struct gear *to, struct bytes frame);
