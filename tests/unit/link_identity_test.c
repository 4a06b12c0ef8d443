/* Telling a peer's processes apart: restarts, twins, and calls that are recordings. */
#include "link/internal.h"
#include "tests/sim/star.h"
#include "tests/support/test.h"

#include <inttypes.h>

enum { SMALL = STATION_MIN_SIZE, CALL_HEADER = 5, CALL_SIZE = CALL_HEADER + HANDSHAKE_SIZE };

static struct star settled_pair(uint64_t seed, uint64_t delay_us)
{
    struct star star = star_on_udp(seed, 1, (struct faults){.delay_us = delay_us});
    star_start(&star);
    CU_ASSERT(star_settle(&star, SECONDS(10)) != LINK_NEVER);
    return star;
}

static unsigned count_answered(struct contact *contact, unsigned polls)
{
    unsigned answered = 0;
    while (polls--)
        answered += contact_poll(contact, SMALL, SMALL, SECONDS(2)) != LINK_NEVER;
    return answered;
}

static void restart(struct station *station)
{
    station_stop(station);
    station_start(station);
}

TEST(a_restart_doubles_nothing_when_the_route_has_just_become_shorter)
{
    struct star star = settled_pair(1, MILLISECONDS(200));
    CU_ASSERT_EQUAL(count_answered(star.down[0], 10), 10);
    star.sites[0]->taps[0]->faults.delay_us = MILLISECONDS(10);
    contact_send(star.down[0], LINK_PLAIN, 1, SMALL);
    network_run_for(star.network, MILLISECONDS(11));
    CU_ASSERT_EQUAL(star.up[0]->last_received[1], 1);
    restart(star.sites[0]);
    network_run_for(star.network, SECONDS(1));
    CU_ASSERT_EQUAL(count_answered(star.down[0], 5), 5);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

/* The handshake's response is slow, and the message and the greeting are not. */
TEST(a_restart_doubles_nothing_when_the_delay_swings)
{
    struct star star = settled_pair(2, MILLISECONDS(100));
    struct faults *faults = &star.sites[0]->taps[0]->faults;
    faults->jitter_us = MILLISECONDS(800);
    CU_ASSERT(count_answered(star.down[0], 20) > 10);
    network_run_for(star.network, SECONDS(5));
    *faults = (struct faults){.delay_us = MILLISECONDS(10)};
    contact_send(star.down[0], LINK_PLAIN, 1, SMALL);
    network_run_for(star.network, MILLISECONDS(11));
    restart(star.sites[0]);
    network_run_for(star.network, MILLISECONDS(1));
    faults->delay_us = MILLISECONDS(90);
    network_run_for(star.network, MILLISECONDS(20));
    faults->delay_us = MILLISECONDS(10);
    network_run_for(star.network, SECONDS(1));
    CU_ASSERT_EQUAL(count_answered(star.down[0], 5), 5);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

/* A spare with the site's id and key, as a technician might switch on at the workbench. */
static struct station *twin_of_site(struct star *star)
{
    struct station *twin = station_new(star->network, 99);
    station_add_socket(twin)->faults = star->sites[0]->taps[0]->faults;
    twin->id = star->sites[0]->id;
    twin->contacts = network_allocate(star->network, sizeof *twin->contacts);
    *twin->contacts = *star->up[0];
    twin->contacts->owner = twin;
    twin->contacts->settings.user = twin->contacts;
    return twin;
}

TEST(a_site_gets_its_place_back_from_a_twin_that_was_switched_on_for_a_while)
{
    for (unsigned seed = 0; seed < 24; seed++) {
        struct star star = settled_pair(seed, MILLISECONDS(10));
        CU_ASSERT_EQUAL(count_answered(star.down[0], 1 + seed * seed), 1 + seed * seed);
        struct station *twin = twin_of_site(&star);
        for (unsigned starts = 0; starts <= seed % 3; starts++) {
            station_start(twin);
            network_run_for(star.network, SECONDS(1));
            station_stop(twin);
        }
        network_run_for(star.network, SECONDS(90));
        CHECK(count_answered(star.down[0], 10) == 10, "seed %u", seed);
        CHECK(count_answered(star.up[0], 10) == 10, "seed %u", seed);
        CHECK(star_end(&star) == 0, "seed %u", seed);
    }
}

TEST(a_process_that_was_displaced_does_not_send_the_commands_that_it_had_queued)
{
    struct star star = settled_pair(1, MILLISECONDS(10));
    struct station *site = star.sites[0], *twin = twin_of_site(&star);
    site->taps[0]->faults.loss = 1;
    contact_ask(star.up[0], SMALL, SMALL);
    network_run_for(star.network, SECONDS(30));
    CU_ASSERT_FALSE(contact_is_up(star.up[0]));
    site->lifetime_us = MINUTES(5);
    contact_send(star.up[0], LINK_PLAIN, 1, SMALL);
    station_start(twin);
    network_run_for(star.network, SECONDS(1));
    station_stop(twin);
    site->taps[0]->faults.loss = 0;
    CU_ASSERT(star_settle(&star, MINUTES(2)) != LINK_NEVER);
    network_run_for(star.network, SECONDS(5));
    CU_ASSERT(!star.down[0]->last_received[1] && site->drops[LINK_DROP_RESTART] == 1);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

static bool keep_call(void *call, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    (void)tap;
    if (size == CALL_SIZE)
        memcpy(call, bytes, size);
    return true;
}

/* Leaves a centre that has forgotten both that call and where the site was, and the site off. */
static struct star record_call(uint64_t seed, uint8_t call[CALL_SIZE])
{
    struct star star = settled_pair(seed, MILLISECONDS(10));
    struct tap *tap = star.sites[0]->taps[0];
    tap->spy = keep_call;
    tap->spy_user = call;
    restart(star.sites[0]);
    network_run_for(star.network, SECONDS(1));
    tap->spy = NULL;
    station_stop(star.sites[0]);
    station_stop(star.centre);
    star.down[0]->endpoint = 0;
    station_start(star.centre);
    return star;
}

TEST(a_flood_of_a_call_that_the_centre_has_forgotten_does_not_keep_the_site_out)
{
    for (uint64_t seed = 0; seed < 5; seed++) {
        uint8_t call[CALL_SIZE];
        struct star star = record_call(seed, call);
        struct tap *attacker = network_socket(star.network, 666);
        star.sites[0]->taps[0]->faults.loss = 0.05 * (double)seed;
        for (int i = 0; i < 1000; i++) {
            if (i == 200)
                station_start(star.sites[0]);
            tap_deliver(star.centre->taps[0], &attacker->address, call, sizeof call);
            network_run_for(star.network, MILLISECONDS(7));
        }
        CHECK(contact_is_up(star.up[0]), "seed %" PRIu64, seed);
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
}

TEST(empty_last_parts_behind_a_call_draw_no_further_responses)
{
    enum { CALL = 0xC0, LAST_PART = 0x10 };
    uint8_t call[CALL_SIZE];
    struct star star = record_call(1, call);
    struct tap *centre = star.centre->taps[0];
    struct tap *attacker = network_socket(star.network, 666);
    uint64_t before = centre->packets_sent;
    for (unsigned part = 0; part < PACKET_MAX_PARTS; part++) {
        call[0] = (uint8_t)(CALL | (part ? LAST_PART : 0) | part);
        tap_deliver(centre, &attacker->address, call, part ? CALL_HEADER : sizeof call);
        network_run_for(star.network, SECONDS(1));
    }
    CU_ASSERT_EQUAL(centre->packets_sent - before, 1);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}
