/* What the two ends agree on in a handshake, and when keys end. */
#include "link/internal.h"
#include "link/session/keyring.h"
#include "link/session/tags.h"
#include "link/session/wire1.h"
#include "tests/sim/star.h"
#include "tests/support/test.h"

enum { SMALL = STATION_MIN_SIZE };
static const struct faults quick = {.delay_us = 10000};

static bool polls(struct star *star)
{
    return contact_poll(star->down[0], SMALL, SMALL, SECONDS(1)) != LINK_NEVER;
}

static struct star settled(struct star star)
{
    star_start(&star);
    CU_ASSERT(star_settle(&star, SECONDS(30)) != LINK_NEVER);
    return star;
}

static size_t tag_size(const struct contact *contact)
{
    return session_tag_size(contact->peer->session, contact->peer->paths.active);
}

TEST(a_tag_is_short_only_where_both_ends_want_it_so)
{
    for (unsigned wishes = 0; wishes < 2 * 9; wishes++) {
        bool on_air = wishes >= 9;
        enum link_tag centre = wishes % 3, site = wishes / 3 % 3;
        struct star star = on_air ? star_on_air(1, 1, &usual_radio) : star_on_udp(1, 1, quick);
        star.centre->media[0].tag = centre;
        star.sites[0]->media[0].tag = site;
        star = settled(star);
        bool is_short = on_air ? centre != LINK_TAG_FULL && site != LINK_TAG_FULL
                               : centre == LINK_TAG_SHORT && site == LINK_TAG_SHORT;
        CHECK(polls(&star) && tag_size(star.down[0]) == (is_short ? 8 : 16) &&
                  tag_size(star.up[0]) == tag_size(star.down[0]),
              "wishes %u", wishes);
        CU_ASSERT_EQUAL(star_end(&star), 0);
    }
}

TEST(paths_of_one_kind_are_paired_in_order_or_else_must_all_agree)
{
    enum { FULL = 1, SHORT = 9, RADIO = 10 };
    struct link_medium_settings wan = {0}, ip_radio = {.air_rate_bps = 9600};
    struct path paths[] = {{.medium = &wan}, {.medium = &ip_radio}};
    struct path_set set = {.paths = paths, .count = 2};
    paths[0].set = paths[1].set = &set;
    CU_ASSERT_EQUAL(tags_offer(&set), SHORT << 4 | FULL);
    CU_ASSERT(tags_are_short(&paths[1], SHORT << 8 | FULL << 4 | RADIO));
    CU_ASSERT_FALSE(tags_are_short(&paths[0], SHORT << 4 | SHORT));
    CU_ASSERT_FALSE(tags_are_short(&paths[1], SHORT));
}

static void set_keys(struct contact *contact, const uint8_t *key, const uint8_t *fallback)
{
    link_peer_set_keys(contact->peer, key, fallback, network_now(contact->owner->network));
    actor_wake(contact->owner->actor);
}

TEST(a_new_pair_key_takes_over_without_losing_a_poll_and_the_old_opens_nothing)
{
    static const uint8_t next[LINK_KEY_SIZE] = {7};
    struct star star = settled(star_on_udp(2, 1, quick));
    const uint8_t *old = star.down[0]->settings.key;
    set_keys(star.down[0], old, next);
    set_keys(star.up[0], next, old);
    CU_ASSERT(polls(&star) && link_peer_status(star.up[0]->peer).on_fallback_key);
    link_peer_renew(star.up[0]->peer, network_now(star.network));
    for (int i = 0; i < 20; i++)
        CU_ASSERT(polls(&star));
    CU_ASSERT(link_peer_status(star.down[0]->peer).on_fallback_key);
    set_keys(star.down[0], next, NULL);
    CU_ASSERT(polls(&star));
    set_keys(star.up[0], old, NULL);
    network_run_for(star.network, SECONDS(60));
    CU_ASSERT_FALSE(polls(&star) || link_peer_status(star.up[0]->peer).has_keys);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_relay_with_two_pair_keys_finds_the_one_that_its_peer_has)
{
    static const uint8_t unknown[LINK_KEY_SIZE] = {9};
    struct star star = star_on_udp(3, 1, quick);
    star_start(&star);
    set_keys(star.up[0], unknown, star.down[0]->settings.key);
    CU_ASSERT(star_settle(&star, SECONDS(60)) != LINK_NEVER);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(a_relay_that_insists_comes_up_only_by_a_handshake_of_its_own)
{
    struct star star = settled(star_on_udp(4, 1, quick));
    struct link_peer *centre = star.up[0]->peer;
    struct link_address wrong = network_address(777);
    link_peer_insist(centre, true, network_now(star.network));
    link_peer_suggest_address(centre, star.sites[0]->taps[0]->medium, &wrong,
                              network_now(star.network));
    for (int i = 0; i < 30; i++)
        CU_ASSERT_FALSE(polls(&star));
    link_peer_insist(centre, false, network_now(star.network));
    CU_ASSERT(star_settle(&star, SECONDS(120)) != LINK_NEVER);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(two_handshakes_at_once_leave_keys_that_last)
{
    struct star star = settled(star_on_udp(6, 1, quick));
    network_run_for(star.network, SECONDS(5));
    for (size_t end = 0; end < 2; end++) {
        struct contact *contact = end ? star.up[0] : star.down[0];
        link_peer_renew(contact->peer, network_now(star.network));
        actor_wake(contact->owner->actor);
    }
    for (int minute = 0; minute < 60; minute++) {
        network_run_for(star.network, MINUTES(1));
        CHECK(polls(&star), "minute %d", minute);
    }
    CU_ASSERT_EQUAL(link_peer_status(star.down[0]->peer).counters.handshakes, 3);
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

static bool block_handshakes(void *user, const struct tap *tap, const uint8_t *bytes, size_t size)
{
    (void)user, (void)tap, (void)size;
    return bytes[0] < 0xC0;
}

TEST(keys_that_cannot_be_renewed_end_after_a_day)
{
    struct star star = settled(star_on_udp(5, 1, quick));
    star.centre->taps[0]->spy = block_handshakes;
    network_run_for(star.network, MINUTES(23 * 60));
    CU_ASSERT(polls(&star));
    network_run_for(star.network, MINUTES(61));
    CU_ASSERT_FALSE(link_peer_status(star.down[0]->peer).has_keys || polls(&star));
    star.centre->taps[0]->spy = NULL;
    network_run_for(star.network, MINUTES(6));
    CU_ASSERT(polls(&star));
    CU_ASSERT_EQUAL(star_end(&star), 0);
}

TEST(forgeries_bring_a_renewal_long_before_they_end_the_keys)
{
    struct link_medium_settings wan = {0};
    struct path path = {.medium = &wan};
    struct path_set set = {.paths = &path, .active = &path, .count = 1};
    struct keyring ring = {.slots[KEYS_CURRENT] = {.valid = true, .terms.version = 2}};
    struct keyset *keys = &ring.slots[KEYS_CURRENT];
    uint8_t junk[32] = {0}, plaintext[32];
    struct rx_packet packet = {.bytes = junk, .size = sizeof junk, .header_size = 1};
    path.set = &set;
    keys->failures = KEYRING_RENEWAL_FAILURES - 1;
    CU_ASSERT_FALSE(keyring_is_worn(&ring, &set, 0, 1));
    CU_ASSERT_FALSE(keyset_open(keys, &path, 0, &packet, plaintext));
    keyring_expire(&ring, &set, 1);
    CU_ASSERT(keyring_is_worn(&ring, &set, 0, 1) && keys->valid);
    keys->failures = KEYRING_MAX_FAILURES;
    keyring_expire(&ring, &set, 1);
    CU_ASSERT_FALSE(keys->valid);
}

/* Every released packet that could open on both kinds of medium is refused on both. */
TEST(a_version_1_packet_that_reads_alike_on_a_radio_and_on_udp_is_ambiguous)
{
    enum { HINT = 5, COUNTER = 3 * 128 + 64 + HINT };
    uint8_t bytes[16] = {TURN_ASK << 6 | HINT, COUNTER % 128};
    struct rx_packet packet = {
        .bytes = bytes, .size = sizeof bytes, .header.hint = HINT, .counter = COUNTER};
    CU_ASSERT(wire1_is_ambiguous(&packet, false, HINT) && wire1_is_ambiguous(&packet, true, HINT));
    CU_ASSERT(wire1_skips_counter(COUNTER, HINT) && !wire1_skips_counter(COUNTER + 1, HINT));
    bytes[1]++;
    CU_ASSERT_FALSE(wire1_is_ambiguous(&packet, false, HINT));
}

TEST(a_difference_against_another_reference_is_refused)
{
    static const uint8_t closed[] = "ROAD CLOSED", dry[] = "ROAD IS DRY";
    struct encoder encoders[2] = {0};
    struct decoder decoder = {0};
    uint8_t coded[sizeof dry + CODEC_OVERHEAD], scratch[DELTA_MAX_SIZE];
    struct wire_reader message = {.at = coded};
    for (size_t i = 0; i < 2; i++) {
        message.left = encoder_encode(&encoders[i], 1, i ? closed : dry, sizeof dry, coded);
        encoder_sent(&encoders[i], 0);
        encoder_confirm(&encoders[i], 1);
    }
    CU_ASSERT(decoder_decode(&decoder, &message, scratch));
    message =
        (struct wire_reader){coded, encoder_encode(encoders, 1, dry, sizeof dry, coded), false};
    CU_ASSERT(message.left < sizeof dry);
    CU_ASSERT_FALSE(decoder_decode(&decoder, &message, scratch));
    encoder_reset(&encoders[0]);
    encoder_reset(&encoders[1]);
    decoder_reset(&decoder);
}
