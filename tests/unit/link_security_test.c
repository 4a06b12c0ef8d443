#include "link/send.h"
#include "tests/sim/star.h"
#include "tests/support/test.h"

#include <inttypes.h>

enum { SMALL = STATION_MIN_SIZE, TAPE_PACKETS = 256, TAPE_PACKET_SIZE = 128 };

struct tape {
    size_t count;
    struct {
        size_t size;
        uint8_t bytes[TAPE_PACKET_SIZE];
    } packets[TAPE_PACKETS];
};

struct tapped {
    struct star star;
    struct tap *centre, *site, *attacker;
    struct tape *from_centre, *from_site;
};

static bool record(void *user, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    struct tape *tape = user;
    (void)tap;
    if (tape->count < TAPE_PACKETS && size <= TAPE_PACKET_SIZE) {
        tape->packets[tape->count].size = size;
        memcpy(tape->packets[tape->count++].bytes, bytes, size);
    }
    return true;
}

static struct tape *start_recording(struct tap *tap)
{
    tap->spy = record;
    return tap->spy_user = network_allocate(tap->network, sizeof(struct tape));
}

static bool polls_work(struct tapped *pair, uint64_t timeout_us)
{
    bool all = true;
    for (int i = 0; i < 5; i++)
        all &= contact_poll(pair->star.down[0], SMALL, SMALL, timeout_us) != LINK_NEVER;
    return all;
}

static struct tapped tapped_pair(uint64_t seed)
{
    struct tapped pair = {.star = star_on_udp(seed, 1, (struct faults){.delay_us = 10000})};
    pair.centre = pair.star.centre->taps[0];
    pair.site = pair.star.sites[0]->taps[0];
    pair.attacker = network_socket(pair.star.network, 666);
    pair.from_centre = start_recording(pair.centre);
    pair.from_site = start_recording(pair.site);
    star_start(&pair.star);
    CU_ASSERT(polls_work(&pair, SECONDS(1)));
    pair.centre->spy = pair.site->spy = NULL;
    return pair;
}

static void play(const struct tape *tape, struct tap *to, const struct tap *from)
{
    for (size_t i = 0; i < tape->count; i++) {
        tap_deliver(to, &from->address, tape->packets[i].bytes, tape->packets[i].size);
        network_run_for(to->network, 100);
    }
}

static void play_everything(struct tapped *pair)
{
    const struct tape *tapes[] = {pair->from_centre, pair->from_site};
    for (size_t i = 0; i < 2; i++) {
        play(tapes[i], pair->centre, pair->site);
        play(tapes[i], pair->site, pair->centre);
        play(tapes[i], pair->centre, pair->attacker);
        play(tapes[i], pair->site, pair->attacker);
    }
}

TEST(replayed_and_reflected_packets_change_nothing_even_after_restarts)
{
    struct tapped pair = tapped_pair(1);
    struct station *ends[] = {NULL, pair.star.sites[0], pair.star.centre};
    for (size_t i = 0; i < 3; i++) {
        if (ends[i]) {
            station_stop(ends[i]);
            station_start(ends[i]);
            network_run_for(pair.star.network, SECONDS(1));
        }
        uint64_t received = pair.star.centre->received + pair.star.sites[0]->received;
        uint64_t handshakes = link_peer_status(pair.star.down[0]->peer).counters.handshakes;
        play_everything(&pair);
        network_run_for(pair.star.network, SECONDS(2));
        CU_ASSERT_EQUAL(pair.star.centre->received + pair.star.sites[0]->received, received);
        CU_ASSERT_EQUAL(link_peer_status(pair.star.down[0]->peer).counters.handshakes, handshakes);
        CU_ASSERT(polls_work(&pair, MILLISECONDS(21)));
    }
    CU_ASSERT_EQUAL(star_end(&pair.star), 0);
}

TEST(forged_and_random_packets_change_nothing_and_draw_no_answer)
{
    struct tapped pair = tapped_pair(2);
    struct random *random = network_random(pair.star.network);
    uint64_t sent = pair.centre->packets_sent;
    for (int i = 0; i < 20000; i++) {
        uint8_t bytes[TAPE_PACKET_SIZE];
        size_t model = random_below(random, (uint32_t)pair.from_site->count);
        size_t size =
            i % 2 ? pair.from_site->packets[model].size : random_below(random, sizeof bytes);
        random_fill(random, bytes, sizeof bytes);
        if (i % 2) {
            memcpy(bytes, pair.from_site->packets[model].bytes, size);
            bytes[random_below(random, (uint32_t)size)] ^= (uint8_t)(1 << random_below(random, 8));
        }
        tap_deliver(pair.centre, i % 4 < 2 ? &pair.site->address : &pair.attacker->address, bytes,
                    size);
        network_run_for(pair.star.network, 10);
    }
    CU_ASSERT_EQUAL(pair.centre->packets_sent, sent);
    CU_ASSERT(polls_work(&pair, MILLISECONDS(21)));
    CU_ASSERT_EQUAL(star_end(&pair.star), 0);
}

TEST(a_flood_of_replayed_calls_draws_few_answers_and_none_larger)
{
    struct tapped pair = tapped_pair(3);
    size_t size = pair.from_site->packets[0].size;
    station_stop(pair.star.sites[0]);
    station_stop(pair.star.centre); /* or it would know the call for an old one */
    pair.star.down[0]->endpoint = 0;
    station_start(pair.star.centre);
    uint64_t packets = pair.centre->packets_sent;
    uint64_t bytes = pair.centre->bytes_sent;
    for (int i = 0; i < 10000; i++) {
        tap_deliver(pair.centre, &pair.attacker->address, pair.from_site->packets[0].bytes, size);
        network_run_for(pair.star.network, 1000);
    }
    packets = pair.centre->packets_sent - packets;
    CHECK(packets > 0 && packets <= 110 && pair.centre->bytes_sent - bytes <= packets * size,
          "%" PRIu64, packets);
    CU_ASSERT_EQUAL(star_end(&pair.star), 0);
}

TEST(a_flood_of_replayed_calls_does_not_keep_a_restarted_site_out)
{
    struct tapped pair = tapped_pair(4);
    station_stop(pair.star.sites[0]);
    for (int i = 0; i < 6000; i++) {
        if (i == 2000)
            station_start(pair.star.sites[0]);
        tap_deliver(pair.centre, &pair.attacker->address, pair.from_site->packets[0].bytes,
                    pair.from_site->packets[0].size);
        network_run_for(pair.star.network, 1000);
    }
    CU_ASSERT(contact_is_up(pair.star.up[0]));
    CU_ASSERT_EQUAL(star_end(&pair.star), 0);
}

TEST(ends_whose_keys_differ_never_meet_and_say_why)
{
    struct star star = star_on_udp(5, 1, (struct faults){0});
    star.up[0]->settings.key[31] ^= 1;
    star_start(&star);
    CU_ASSERT_EQUAL(contact_poll(star.down[0], SMALL, SMALL, SECONDS(5)), LINK_NEVER);
    CU_ASSERT(!contact_is_up(star.down[0]) && !contact_is_up(star.up[0]));
    CU_ASSERT(link_peer_status(star.down[0]->peer).counters.drops[LINK_DROP_HANDSHAKE] > 0);
    CU_ASSERT_EQUAL(star.centre->taps[0]->packets_sent, 0);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(both_ends_may_call_at_once)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct faults faults = {
            .loss = 0.1 * (double)(seed % 4), .delay_us = 20000, .jitter_us = seed % 3 * 20000};
        struct star star = star_on_udp(seed, 1, faults);
        star.down[0]->endpoint = star.sites[0]->id;
        star_start(&star);
        CHECK(star_settle(&star, SECONDS(20)) != LINK_NEVER, "seed %" PRIu64, seed);
        for (int i = 0; i < 10; i++)
            CHECK(contact_poll(star.down[0], SMALL, SMALL, SECONDS(3)) != LINK_NEVER,
                  "seed %" PRIu64, seed);
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
}

/* As if all the packets before that one had been lost, in runs that a long header can bridge. */
static void skip_to(struct network *network, struct link_peer *peer, uint64_t counter)
{
    struct path *path = peer->paths.active;
    for (uint64_t next; (next = session_next_counter(peer->session)) < counter;) {
        uint8_t buffer[LINK_MIN_MTU];
        struct tx_packet packet = tx_packet_begin(buffer, sizeof buffer, PACKET_LONG, false,
                                                  session_tag_size(peer->session, path));
        packet.header.counter = min_u64(counter, next + (1 << (PACKET_LONG_COUNTER_BITS - 1)));
        packet.to = &path->address;
        send_transmit(path, &packet, network_now(network));
        network_run_for(network, SECONDS(1));
    }
}

TEST(counters_pass_every_width_and_keys_are_renewed_by_count)
{
    for (unsigned bits = 7; bits <= 32; bits += bits < 25 ? 1 : 7) {
        struct tapped pair = tapped_pair(bits);
        struct link_peer *ends[] = {pair.star.down[0]->peer, pair.star.up[0]->peer};
        for (size_t i = 0; i < 2; i++)
            skip_to(pair.star.network, ends[i], (UINT64_C(1) << bits) - 50);
        pair.site->faults.loss = 0.1;
        for (int i = 0; i < 20; i++)
            CHECK(polls_work(&pair, SECONDS(1)), "%u bits", bits);
        CHECK((ends[0]->counters.handshakes > 1) == (bits >= 22), "%u bits", bits);
        CU_ASSERT_EQUAL(star_end(&pair.star), 0);
    }
}

TEST(segment_numbers_pass_their_width)
{
    struct tapped pair = tapped_pair(1);
    uint64_t before = pair.star.up[0]->received;
    pair.site->faults.loss = 0.02;
    for (int i = 1; i <= 66000; i++) {
        contact_send(pair.star.down[0], LINK_PLAIN, 1, SMALL);
        if (i % 20 == 0)
            network_run_for(pair.star.network, MILLISECONDS(200));
    }
    network_run_for(pair.star.network, SECONDS(3));
    CU_ASSERT_EQUAL(pair.star.up[0]->received - before, 66000);
    CU_ASSERT_EQUAL(star_end(&pair.star), 0);
}
