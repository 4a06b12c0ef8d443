/* No message is delivered after its lifetime, whatever the network does, and few are lost for it.
 */
#include "link/internal.h"
#include "tests/sim/star.h"
#include "tests/support/test.h"

#include <inttypes.h>

/* Each message is the time at which it was sent. */
static struct timed_log {
    uint64_t delivered, oldest_us;
} timed;

static uint32_t note_age(void *user, const struct link_delivery *delivery, uint64_t now_us)
{
    uint64_t sent_us;
    (void)user;
    memcpy(&sent_us, delivery->bytes, sizeof sent_us);
    timed.delivered++;
    timed.oldest_us = max_u64(timed.oldest_us, now_us - sent_us);
    return 0;
}

static void time_deliveries(struct station *station)
{
    station->node->hooks.deliver = note_age;
    timed = (struct timed_log){0};
}

static void send_timed(struct contact *contact, struct link_message message)
{
    uint64_t now_us = network_now(contact->owner->network);
    message.bytes = (const uint8_t *)&now_us;
    message.size = sizeof now_us;
    link_send(contact->peer, &message, now_us);
    actor_wake(contact->owner->actor);
}

static struct star settled(struct star star)
{
    star_start(&star);
    CU_ASSERT(star_settle(&star, SECONDS(60)) != LINK_NEVER);
    time_deliveries(star.sites[0]);
    return star;
}

TEST(no_delay_makes_a_command_or_a_reply_outlive_its_lifetime)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        struct faults first = {.delay_us = seed % 2 ? SECONDS(3) : MILLISECONDS(10)};
        struct star star = settled(star_on_udp(seed, 1, first));
        struct random *dice = network_random(star.network);
        for (int i = 0; i < 600; i++) {
            if (i % 50 == 0)
                star.sites[0]->taps[0]->faults.delay_us =
                    i % 100 ? random_next(dice) % SECONDS(6) : MILLISECONDS(10);
            send_timed(star.down[0], (struct link_message){.kind = i % 2 ? LINK_REPLY : LINK_PLAIN,
                                                           .lifetime_us = SECONDS(1)});
            network_run_for(star.network, MILLISECONDS(500));
        }
        CHECK(timed.oldest_us < SECONDS(1) && timed.delivered > 150,
              "seed %" PRIu64 ": %" PRIu64 " delivered, the oldest after %" PRIu64 " us", seed,
              timed.delivered, timed.oldest_us);
        star_end(&star);
    }
}

TEST(an_air_rate_that_is_set_too_low_makes_no_command_stale)
{
    struct star star = star_on_udp(1, 1, (struct faults){.delay_us = 5000});
    star.centre->media[0].air_rate_bps = star.sites[0]->media[0].air_rate_bps = 300;
    star = settled(star);
    network_run_for(star.network, SECONDS(20));
    star.sites[0]->taps[0]->faults.delay_us = MILLISECONDS(1100);
    send_timed(star.down[0], (struct link_message){.lifetime_us = SECONDS(1), .firm = true});
    network_run_for(star.network, SECONDS(10));
    CU_ASSERT_EQUAL(timed.delivered, 0);
    star_end(&star);
}

static struct held_packet {
    uint8_t bytes[LINK_MIN_MTU * 2];
    size_t size;
} held;

static bool hold_first(void *user, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    (void)user, (void)tap;
    if (!held.size && size <= sizeof held.bytes)
        memcpy(held.bytes, bytes, held.size = size);
    return false;
}

TEST(a_packet_that_is_held_for_hours_is_stale_at_any_moment)
{
    static const uint64_t holds_s[] = {4, 49152, 60000, 65536, 65537, 200000};
    for (size_t i = 0; i < sizeof holds_s / sizeof *holds_s; i++) {
        struct star star = settled(star_on_udp(i, 1, (struct faults){.delay_us = 10000}));
        network_run_for(star.network, SECONDS(1));
        held.size = 0;
        star.centre->taps[0]->spy = hold_first;
        send_timed(star.down[0], (struct link_message){.lifetime_us = SECONDS(3)});
        network_run_for(star.network, SECONDS(holds_s[i]));
        tap_deliver(star.sites[0]->taps[0], &star.centre->taps[0]->address, held.bytes, held.size);
        CHECK(held.size && !timed.delivered, "held for %" PRIu64 " s", holds_s[i]);
        star_end(&star);
    }
}

TEST(the_first_command_after_a_quiet_day_on_a_radio_is_not_taken_for_stale)
{
    struct star star = settled(star_on_air(1, 1, &usual_radio));
    for (uint64_t hours = 1; hours <= 32; hours *= 2) {
        network_run_for(star.network, hours * MINUTES(60));
        uint64_t before = timed.delivered;
        send_timed(star.down[0], (struct link_message){.lifetime_us = SECONDS(2)});
        network_run_for(star.network, SECONDS(2));
        CHECK(timed.delivered == before + 1, "after %" PRIu64 " hours", hours);
    }
    star_end(&star);
}

/* A centre on IP, a repeater, and a site on a slow radio that is deaf for the first seconds. */
static uint64_t age_through_a_repeater_us(bool is_firm)
{
    static const struct link_medium_settings slow = {
        .framing = LINK_KISS, .mtu = 255, .air_rate_bps = 1200, .key_up_us = 300000};
    struct star star = star_on_air(2, 1, &slow);
    struct station *repeater = star.centre, *site = star.sites[0];
    struct station *centre = station_new(star.network, 500);
    station_add_socket(centre);
    station_add_socket(repeater);
    station_pair(repeater, centre);
    station_contact(centre, repeater)->endpoint = repeater->id;
    repeater->repeater = true;
    struct contact *far = station_reach_via(centre, site, repeater);
    station_reach_via(site, centre, repeater);
    star_start(&star);
    station_start(centre);
    network_run_for(star.network, SECONDS(60));
    CU_ASSERT_EQUAL(link_peer_status(far->peer).wire_version, 2);

    time_deliveries(site);
    air_set_hearing(repeater->taps[0], site->taps[0], false);
    send_timed(far, (struct link_message){.lifetime_us = SECONDS(1), .firm = is_firm});
    network_run_for(star.network, MILLISECONDS(1200));
    air_set_hearing(repeater->taps[0], site->taps[0], true);
    network_run_for(star.network, SECONDS(20));
    station_stop(centre);
    star_end(&star);
    return timed.oldest_us;
}

TEST(a_repeater_stretches_only_a_lifetime_that_the_user_did_not_set)
{
    CU_ASSERT(age_through_a_repeater_us(false) > SECONDS(1));
    CU_ASSERT_EQUAL(age_through_a_repeater_us(true), 0);
}

TEST(the_bound_on_a_drifting_clock_is_never_ahead_of_it)
{
    struct random dice = {1};
    for (int64_t ppm = -PEER_CLOCK_DRIFT_PPM; ppm <= PEER_CLOCK_DRIFT_PPM; ppm += 100) {
        struct peer_clock clock = {0};
        uint64_t rate = (uint64_t)(MILLION + ppm);
        for (uint64_t now_s = 100; now_s < 3000000; now_s += 1 + random_next(&dice) % 9000) {
            uint64_t delay_s = random_next(&dice) % 30;
            if (clock.read_us)
                CU_ASSERT(peer_clock_least_uptime_us(&clock, SECONDS(now_s)) <= now_s * rate);
            peer_clock_read(&clock, (now_s - delay_s) * rate / 1000, 0, SECONDS(now_s));
        }
    }
}

TEST(a_round_trip_shows_that_a_clock_has_stood_still)
{
    struct peer_clock clock = {0};
    peer_clock_read(&clock, 5000, SECONDS(9), SECONDS(10));
    peer_clock_read(&clock, 6000, SECONDS(99), SECONDS(100));
    CU_ASSERT_EQUAL(peer_clock_least_uptime_us(&clock, SECONDS(100)), SECONDS(6));
}

TEST(a_deadline_is_rounded_down_by_its_grain_at_most)
{
    struct random dice = {2};
    for (int i = 0; i < 2000; i++) {
        uint64_t lifetime_us = MILLISECONDS(16) << i % 20, read_us = 0;
        uint64_t deadline_us = random_next(&dice) % MINUTES(UINT64_C(2) << i % 23);
        uint8_t bytes[MESSAGE_MAX_HEADER];
        struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes};
        struct message_header header = {.routed = true, .bits = 0xA5};
        message_put_header(&out, &header, deadline_us, lifetime_us / 16);
        struct wire_reader in = {.at = bytes, .left = out.size};
        CU_ASSERT(message_get_header(&in, &header, &read_us) && !in.left && header.bits == 0xA5);
        CU_ASSERT(read_us <= deadline_us && deadline_us - read_us <= lifetime_us / 16 + 1);
    }
}

static uint64_t wire1_life_left_us(struct wire1_clock *clock, uint64_t uptime_s, uint64_t now_s)
{
    uint8_t bytes[MESSAGE_MAX_HEADER];
    struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes};
    struct message_header header = {0};
    uint64_t left_us = 0;
    wire1_put_header(&out, &header, SECONDS(uptime_s), SECONDS(2));
    struct wire_reader in = {.at = bytes, .left = out.size};
    CU_ASSERT(wire1_get_header(&in, &header, clock, &left_us, SECONDS(now_s)));
    return left_us;
}

TEST(a_released_peers_slow_greeting_hides_no_delay)
{
    struct wire1_clock clock = {0};
    wire1_clock_read(&clock, 0, SECONDS(1000), 0, SECONDS(1000));
    CU_ASSERT(wire1_life_left_us(&clock, 10, 1010) > SECONDS(1));
    wire1_clock_read(&clock, 20000, SECONDS(1016), 0, SECONDS(1024));
    CU_ASSERT_EQUAL(wire1_life_left_us(&clock, 30, 1034), 0);
    CU_ASSERT_EQUAL(wire1_life_left_us(&clock, 30, 1030 + 16 * 3600), 0);
    /* Its clock stood still for a day. */
    wire1_clock_read(&clock, 100000, SECONDS(87500), 0, SECONDS(87500));
    CU_ASSERT(wire1_life_left_us(&clock, 101, 87501) > SECONDS(1));
}
