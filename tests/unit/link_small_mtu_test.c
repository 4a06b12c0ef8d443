#include "link/internal.h"
#include "tests/sim/star.h"
#include "tests/support/test.h"

enum { ENDLESS_PACKETS = 100000 };

/* Pulls the plug on a sender that would never return, so that the test fails rather than hangs. */
static bool stop_if_endless(void *user, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    (void)user, (void)bytes, (void)size;
    tap->medium->paths.up = tap->packets_sent < ENDLESS_PACKETS;
    return true;
}

/* One end has a long bitmap to report while its own messages expire. */
TEST(a_long_acknowledgement_does_not_crowd_out_a_skip_for_ever)
{
    for (uint32_t mtu = LINK_MIN_MTU; mtu < LINK_MIN_MTU + 12; mtu++) {
        struct star star = star_on_udp(mtu, 1, (struct faults){.loss = 0.3, .delay_us = 20000});
        struct tap *centre = star.centre->taps[0];
        star.centre->media[0].mtu = star.sites[0]->media[0].mtu = mtu;
        star.centre->lifetime_us = MILLISECONDS(30);
        star.sites[0]->lifetime_us = SECONDS(60);
        centre->spy = stop_if_endless;
        star_start(&star);
        for (int i = 0; i < 500; i++) {
            if (i % 100 == 0)
                contact_send(star.up[0], LINK_PLAIN, 1, 30000);
            contact_send(star.down[0], LINK_PLAIN, 1, STATION_MIN_SIZE);
            network_run_for(star.network, MILLISECONDS(25));
        }
        CHECK(centre->packets_sent < ENDLESS_PACKETS, "mtu %u", (unsigned)mtu);
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
}
