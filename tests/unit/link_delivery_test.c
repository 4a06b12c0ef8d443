#include "tests/sim/star.h"
#include "tests/support/test.h"

#include <inttypes.h>

enum { SMALL = STATION_MIN_SIZE };

static const struct faults clean = {.delay_us = MILLISECONDS(40)};

static struct star settled_pair(uint64_t seed, struct faults faults)
{
    struct star star = star_on_udp(seed, 1, faults);
    star_start(&star);
    CU_ASSERT(star_settle(&star, SECONDS(60)) != LINK_NEVER);
    network_run_for(star.network, SECONDS(1));
    return star;
}

static struct faults *faults_of(const struct star *star)
{
    return &star->sites[0]->taps[0]->faults;
}

static unsigned count_answered(struct star *star, unsigned polls, uint64_t timeout_us)
{
    unsigned answered = 0;
    while (polls--)
        answered += contact_poll(star->down[0], SMALL, SMALL + 4, timeout_us) != LINK_NEVER;
    return answered;
}

TEST(a_poll_on_a_clean_link_is_two_packets_however_seldom_it_comes)
{
    for (uint64_t pause_us = 0; pause_us < SECONDS(20); pause_us = 4 * pause_us + 1000) {
        struct star star = settled_pair(1, clean);
        star.sites[0]->think_us = MILLISECONDS(30);
        uint64_t before = star_packets(&star);
        for (int i = 0; i < 100; i++) {
            CU_ASSERT(contact_poll(star.down[0], SMALL, SMALL, SECONDS(1)) < MILLISECONDS(111));
            network_run_for(star.network, pause_us);
        }
        uint64_t packets = star_packets(&star) - before;
        CHECK(packets == 200, "%" PRIu64 " packets with pauses of %" PRIu64, packets, pause_us);
        CU_ASSERT_EQUAL(star.sites[0]->drops[LINK_DROP_EXPIRED], 0);
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
}

TEST(a_repeated_poll_costs_seven_bytes_and_the_tag_each_way)
{
    struct star star = settled_pair(2, clean);
    count_answered(&star, 10, SECONDS(1));
    uint64_t before = star_bytes(&star);
    for (int i = 0; i < 1000; i++)
        contact_poll(star.down[0], SMALL, SMALL, SECONDS(1));
    uint64_t bytes = star_bytes(&star) - before;
    CHECK(bytes <= 1000 * 2 * (7 + 16), "%" PRIu64 " bytes for 1000 polls", bytes);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_slave_known_to_be_slow_costs_no_extra_packet)
{
    struct star star = settled_pair(3, clean);
    star.sites[0]->think_us = MILLISECONDS(400);
    uint64_t before = star_packets(&star);
    CU_ASSERT_EQUAL(count_answered(&star, 20, SECONDS(1)), 20);
    CU_ASSERT_EQUAL(star_packets(&star) - before, 40);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(the_round_trip_leaves_out_the_time_that_the_slave_takes)
{
    struct star star = settled_pair(4, clean);
    star.sites[0]->think_us = MILLISECONDS(200);
    count_answered(&star, 100, SECONDS(1));
    uint32_t rtt_us = link_peer_status(star.down[0]->peer).rtt_us;
    CHECK(rtt_us >= 80000 && rtt_us < 81000, "%" PRIu32 " us", rtt_us);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(polls_are_answered_inside_the_masters_timeout_at_thirty_percent_loss)
{
    struct star star = settled_pair(5, clean);
    faults_of(&star)->loss = 0.3;
    unsigned answered = count_answered(&star, 10000, MILLISECONDS(510));
    CHECK(answered >= 9990, "%u of 10000", answered);
    CU_ASSERT_EQUAL(star.centre->events[LINK_PEER_DOWN], 0);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_link_that_has_become_clean_again_pays_nothing_for_its_past)
{
    struct star star = settled_pair(6, clean);
    star.sites[0]->think_us = MILLISECONDS(30);
    faults_of(&star)->loss = 0.3;
    count_answered(&star, 200, SECONDS(1));
    faults_of(&star)->loss = 0;
    count_answered(&star, 200, SECONDS(1));
    uint64_t before = star_packets(&star);
    count_answered(&star, 100, SECONDS(1));
    CU_ASSERT_EQUAL(star_packets(&star) - before, 200);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

static bool lose_the_third(void *user, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    (void)tap, (void)bytes, (void)size;
    return ++*(int *)user != 3;
}

TEST(only_the_lost_fragment_is_sent_again)
{
    struct star star = settled_pair(7, clean);
    struct tap *tap = star.centre->taps[0];
    int packets = 0;
    tap->spy = lose_the_third;
    tap->spy_user = &packets;
    uint64_t before = tap->bytes_sent;
    contact_send(star.down[0], LINK_PLAIN, 0, LINK_MAX_MESSAGE);
    network_run_for(star.network, SECONDS(3));
    CU_ASSERT_EQUAL(star.sites[0]->received, 1);
    CU_ASSERT(tap->bytes_sent - before < LINK_MAX_MESSAGE * 104 / 100 + 1232);
    CU_ASSERT(tap->longest_sent <= 1232);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_message_expires_in_an_outage_and_holds_up_nothing)
{
    struct star star = settled_pair(8, clean);
    faults_of(&star)->loss = 1;
    contact_send(star.down[0], LINK_PLAIN, 0, 3000);
    network_run_for(star.network, SECONDS(6));
    CU_ASSERT_FALSE(contact_is_up(star.down[0]));
    faults_of(&star)->loss = 0;
    /* It is not marked as repeatable, so a ping goes ahead of it. */
    CU_ASSERT(contact_poll(star.down[0], SMALL, SMALL, SECONDS(1)) < MILLISECONDS(170));
    network_run_for(star.network, SECONDS(10));
    CU_ASSERT_EQUAL(star.sites[0]->received, 1);
    CU_ASSERT_EQUAL(star.centre->drops[LINK_DROP_EXPIRED], 1);
    CU_ASSERT(contact_is_up(star.down[0]));
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_message_that_the_network_itself_held_up_is_not_delivered)
{
    struct star star = settled_pair(9, clean);
    faults_of(&star)->delay_us = SECONDS(20);
    contact_send(star.down[0], LINK_PLAIN, 0, SMALL);
    network_run_for(star.network, SECONDS(60));
    CU_ASSERT_EQUAL(star.sites[0]->received, 0);
    CU_ASSERT_EQUAL(star.sites[0]->drops[LINK_DROP_EXPIRED], 1);
    *faults_of(&star) = clean;
    CU_ASSERT_EQUAL(count_answered(&star, 5, SECONDS(2)), 5);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_dead_link_is_tried_less_and_less)
{
    struct star star = settled_pair(10, clean);
    faults_of(&star)->loss = 1;
    contact_send(star.down[0], LINK_PLAIN, 0, SMALL);
    network_run_for(star.network, MINUTES(2));
    uint64_t before = star.centre->taps[0]->packets_sent;
    network_run_for(star.network, MINUTES(10));
    CU_ASSERT(star.centre->taps[0]->packets_sent - before <= 31);
    faults_of(&star)->loss = 0;
    CU_ASSERT(star_settle(&star, SECONDS(21)) != LINK_NEVER);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(messages_wait_for_the_first_handshake)
{
    struct star star = star_on_udp(11, 1, clean);
    star_start(&star);
    CU_ASSERT(contact_poll(star.down[0], SMALL, SMALL, SECONDS(1)) != LINK_NEVER);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(only_what_was_never_sent_to_the_old_process_goes_to_the_new)
{
    struct star star = settled_pair(12, clean);
    struct station *site = star.sites[0];
    star.centre->lifetime_us = SECONDS(20);
    contact_send(star.down[0], LINK_PLAIN, 1, SMALL);
    network_run_for(star.network, MILLISECONDS(45));
    station_stop(site);
    for (int i = 0; i < 100 && contact_is_up(star.down[0]); i++)
        network_run_for(star.network, MILLISECONDS(100));
    contact_send(star.down[0], LINK_PLAIN, 2, SMALL);
    network_run_for(star.network, MILLISECONDS(500));
    station_start(site);
    network_run_for(star.network, SECONDS(2));
    CU_ASSERT_EQUAL(star.up[0]->last_received[2], 1);
    CU_ASSERT_EQUAL(site->received, 2);
    CU_ASSERT_EQUAL(star.centre->drops[LINK_DROP_RESTART], 1);
    CU_ASSERT_EQUAL(star.centre->events[LINK_PEER_RESTARTED], 1);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_centre_that_forgot_its_sites_is_found_by_their_keepalives)
{
    struct star star = settled_pair(13, clean);
    station_stop(star.centre);
    star.down[0]->endpoint = 0;
    station_start(star.centre);
    CU_ASSERT(star_settle(&star, SECONDS(30)) != LINK_NEVER);
    CU_ASSERT_EQUAL(count_answered(&star, 3, SECONDS(1)), 3);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(traffic_follows_a_site_to_its_new_address)
{
    struct star star = settled_pair(14, clean);
    count_answered(&star, 5, SECONDS(1));
    star.sites[0]->taps[0]->address.port = 4000;
    contact_send(star.up[0], LINK_PLAIN, 1, SMALL);
    network_run_for(star.network, MILLISECONDS(300));
    CU_ASSERT_EQUAL(star.down[0]->last_received[1], 1);
    star.sites[0]->taps[0]->address.port = 4001;
    network_run_for(star.network, SECONDS(26));
    CU_ASSERT_EQUAL(count_answered(&star, 5, MILLISECONDS(100)), 5);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(an_idle_pair_wakes_only_for_keepalives)
{
    struct star star = settled_pair(15, clean);
    count_answered(&star, 5, SECONDS(1));
    network_run_for(star.network, SECONDS(10));
    uint64_t packets = star_packets(&star);
    uint64_t runs = actor_runs(star.centre->actor) + actor_runs(star.sites[0]->actor);
    network_run_for(star.network, SECONDS(1000));
    CU_ASSERT(star_packets(&star) - packets <= 2 * 40);
    CU_ASSERT(actor_runs(star.centre->actor) + actor_runs(star.sites[0]->actor) - runs <= 3 * 40);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(keys_are_renewed_without_losing_or_delaying_a_poll)
{
    struct star star = settled_pair(16, clean);
    for (int i = 0; i < 12 * 3600 / 15; i++) {
        contact_ask(star.down[0], SMALL, SMALL);
        network_run_for(star.network, MILLISECONDS(81));
        CHECK(contact_is_answered(star.down[0]), "poll %d", i);
        network_run_for(star.network, MILLISECONDS(14919));
    }
    CU_ASSERT_EQUAL(link_peer_status(star.down[0]->peer).counters.handshakes, 3);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_round_trip_of_seconds_works_and_soon_costs_two_packets_a_poll)
{
    struct star star = settled_pair(17, (struct faults){.delay_us = MILLISECONDS(1300)});
    CU_ASSERT_EQUAL(count_answered(&star, 10, SECONDS(4)), 10);
    uint64_t before = star_packets(&star);
    CU_ASSERT_EQUAL(count_answered(&star, 20, SECONDS(4)), 20);
    CU_ASSERT_EQUAL(star_packets(&star) - before, 40);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_lost_probe_is_not_repeated)
{
    struct star star = settled_pair(18, clean);
    faults_of(&star)->loss = 1;
    contact_send(star.down[0], LINK_PROBE, 1, SMALL);
    network_run_for(star.network, MILLISECONDS(50));
    faults_of(&star)->loss = 0;
    network_run_for(star.network, SECONDS(1));
    CU_ASSERT_EQUAL(count_answered(&star, 1, MILLISECONDS(100)), 1);
    CU_ASSERT_EQUAL(star.up[0]->last_received[1], 0);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

static void send_something(struct contact *contact, struct random *random)
{
    size_t size = SMALL + random_below(random, random_chance(random, 0.05) ? 5000 : 40);
    if (random_chance(random, 0.5))
        contact_ask(contact, size,
                    SMALL + random_below(random, random_chance(random, 0.1) ? 3000 : 9));
    else
        contact_send(contact, LINK_PLAIN, 1 + random_below(random, STATION_FLOWS - 1), size);
}

static void chatter(struct star *star)
{
    struct random *random = network_random(star->network);
    send_something(random_chance(random, 0.6) ? star->down[0] : star->up[0], random);
    network_run_for(star->network,
                    random_below(random, random_chance(random, 0.5) ? 1000 : 200000));
}

static struct faults random_faults(struct random *random, double max_loss)
{
    struct faults faults = {.loss = max_loss * random_below(random, 101) / 100};
    faults.twice = 0.1 * random_below(random, 3);
    faults.delay_us = random_below(random, 60000);
    faults.jitter_us = random_below(random, 2) * random_below(random, 60000);
    return faults;
}

static uint64_t sent_by(const struct contact *contact)
{
    uint64_t sent = 0;
    for (size_t flow = 0; flow < STATION_FLOWS; flow++)
        sent += contact->last_sent[flow];
    return sent;
}

TEST(everything_arrives_once_and_in_order_despite_loss_doubling_and_reordering)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct star star = settled_pair(seed, clean);
        star.centre->lifetime_us = star.sites[0]->lifetime_us = SECONDS(30);
        *faults_of(&star) = random_faults(network_random(star.network), 0.3);
        for (int i = 0; i < 300; i++)
            chatter(&star);
        network_run_for(star.network, SECONDS(20));
        struct contact *down = star.down[0];
        struct contact *up = star.up[0];
        CHECK(up->received == sent_by(down) + up->last_sent[0] &&
                  down->received == sent_by(up) + down->last_sent[0],
              "seed %" PRIu64, seed);
        CHECK(star_end(&star) == 0, "seed %" PRIu64, seed);
    }
}

static void cause_trouble(struct star *star)
{
    struct random *random = network_random(star->network);
    struct station *victim = random_chance(random, 0.5) ? star->centre : star->sites[0];
    *faults_of(star) = random_faults(random, 0.5);
    if (random_chance(random, 0.3)) {
        faults_of(star)->loss = 1;
    } else if (random_chance(random, 0.5)) {
        station_stop(victim);
        network_run_for(star->network, random_below(random, 2) * random_below(random, 2000000));
        station_start(victim);
    }
}

TEST(nothing_wrong_is_delivered_through_outages_expiry_and_restarts)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct star star = settled_pair(seed, clean);
        struct random *random = network_random(star.network);
        star.centre->lifetime_us = MILLISECONDS(300 + random_below(random, 3000));
        for (int i = 0; i < 1000; i++) {
            if (random_chance(random, 0.02))
                cause_trouble(&star);
            chatter(&star);
        }
        *faults_of(&star) = clean;
        network_run_for(star.network, SECONDS(30));
        CHECK(count_answered(&star, 5, MILLISECONDS(200)) == 5, "seed %" PRIu64, seed);
        CHECK(!star.centre->drops[LINK_DROP_MALFORMED] &&
                  !star.sites[0]->drops[LINK_DROP_MALFORMED],
              "seed %" PRIu64 " lost a reference", seed);
        CHECK(star_end(&star) == 0, "seed %" PRIu64, seed);
    }
}

TEST(the_first_polls_after_loss_sets_in_are_answered_too)
{
    unsigned answered = 0;
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct star star = settled_pair(seed, clean);
        count_answered(&star, 5, SECONDS(1));
        faults_of(&star)->loss = 0.3;
        answered += count_answered(&star, 10, MILLISECONDS(510));
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
    CHECK(answered >= 1994, "%u of 2000", answered);
}
