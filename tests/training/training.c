/* The ordinary day of a relay, from which the compiler learns the path of a frame: polls of each
 * protocol on a clean link. It is seeded and on the virtual clock, so builds are reproducible. */
#include "tests/sim/relay.h"

#include <sodium.h>
#include <stdio.h>

enum { POLLS = 1000, REQUESTS = 12, SLAVES = 2 };

static bool carry(struct gear *from, struct gear *to, struct bytes frame)
{
    gear_send(from, frame);
    return gear_gets(to, frame, SECONDS(1));
}

static bool poll_slave(const struct dialect *dialect)
{
    struct scene *scene = scene_new(1);
    struct relay *centre = relay_new(scene, "centre"), *site = relay_new(scene, "site");
    relay_pair(centre, site);
    snprintf(site->peer_keys, sizeof site->peer_keys, "keepalive = 25s");
    struct gear *master = relay_port(
        centre, "bus", "protocol = %s\nwired-to = master\nroute = %u site\nroute = * site",
        dialect->protocol, dialect->address_base + 1);
    struct gear *slave =
        relay_port(site, "bus", "protocol = %s\nwired-to = slave", dialect->protocol);
    scene_start(scene);
    bool answered = true;
    for (unsigned poll = 0; answered && poll < POLLS; poll++) {
        uint8_t address = (uint8_t)(1 + poll % SLAVES);
        uint16_t number = (uint16_t)(100 * (poll % REQUESTS));
        answered = carry(master, slave, dialect_request(dialect, address, number)) &&
                   carry(slave, master, dialect_reply(dialect, address, number));
        scene_run(scene, MILLISECONDS(10));
    }
    scene_free(scene);
    return answered;
}

int main(void)
{
    if (sodium_init() < 0)
        return 1;
    for (const struct dialect *dialect = dialects; dialect->protocol; dialect++) {
        if (!poll_slave(dialect)) {
            fprintf(stderr, "training: a poll of %s went unanswered\n", dialect->protocol);
            return 1;
        }
    }
    return 0;
}
