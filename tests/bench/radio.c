/* A centre and a hundred hidden signs on one simulated radio channel, on the virtual clock. */
#include "tests/bench/bare_relay.h"
#include "tests/sim/air.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SITES = 100, POWER_UPS = 20, CLEAN_CYCLES = 64, LOSSY_CYCLES = 1000 };
#define THINK_US MILLISECONDS(20)

static const char link_keys[] =
    "radio = pty:modem\nserial = 4000000 8N1\nframing = kiss\nair-rate = 9600\nkey-up = 10ms";
static const struct link_medium_settings modem = {
    .framing = LINK_KISS, .mtu = 255, .air_rate_bps = 9600, .key_up_us = 10000};

struct node {
    struct bare_relay relay; /* first, so that a relay leads to its node */
    struct tap *tap;
    uint32_t count;
    uint8_t awaited;
    uint64_t answered_us;
};

struct road {
    struct network *network;
    struct air *air;
    struct node nodes[1 + SITES];
};

static uint64_t run(void *user, uint64_t now_us)
{
    return exchange_run(((struct node *)user)->relay.exchange, now_us);
}

static void transmit(struct bare_relay *relay, const struct link_address *to, const uint8_t *bytes,
                     size_t size)
{
    tap_transmit(((struct node *)relay)->tap, to, bytes, size);
}

static void send_frame(void *user, const uint8_t *frame, size_t size)
{
    struct node *node = user;
    exchange_input(node->relay.port, 0, frame, size, false, network_now(node->tap->network));
    actor_wake(node->tap->actor);
}

static void act_as_sign(struct bare_relay *relay, const uint8_t *poll, size_t size)
{
    struct node *node = (struct node *)relay;
    struct network *network = node->tap->network;
    uint8_t status[MDU_STATUS_SIZE];
    (void)size;
    mdu_write_status(status, poll, node->count++);
    network_at(network, network_now(network) + THINK_US, send_frame, node, status, sizeof status);
}

static void act_as_master(struct bare_relay *relay, const uint8_t *status, size_t size)
{
    struct node *node = (struct node *)relay;
    if (size == MDU_STATUS_SIZE && status[4] == node->awaited)
        node->answered_us = network_now(node->tap->network);
}

static void power_up(struct road *road, uint64_t seed)
{
    *road = (struct road){.network = network_new(seed)};
    road->air = air_new(road->network, &modem);
    for (unsigned n = 0; n <= SITES; n++) {
        struct node *node = &road->nodes[n];
        node->tap = air_radio(road->air);
        node->relay.random = network_random(road->network);
        node->relay.transmit = transmit;
        node->relay.written = n ? act_as_sign : act_as_master;
        if (n) {
            air_hear_only(node->tap, road->nodes[0].tap);
            bare_relay_start_site(&node->relay, n, link_keys, network_now(road->network));
        } else {
            bare_relay_start_centre(&node->relay, SITES, link_keys, network_now(road->network));
        }
        node->tap->medium = node->relay.medium;
        node->tap->actor = actor_new(road->network, run, node);
    }
}

static void power_down(struct road *road)
{
    for (unsigned n = 0; n <= SITES; n++)
        bare_relay_stop(&road->nodes[n].relay);
    network_free(road->network);
}

/* A site is up only after the centre has taken its keys into use. */
static uint64_t settle(struct road *road)
{
    uint64_t taken_us = 0;
    for (unsigned n = 1; n <= SITES; n++)
        for (; !link_peer_status(road->nodes[n].relay.first_peer).up && taken_us < MINUTES(10);
             taken_us += MILLISECONDS(100))
            network_run_for(road->network, MILLISECONDS(100));
    return taken_us;
}

/* Returns how many polls were answered within a second. */
static unsigned poll_signs(struct road *road, unsigned cycles)
{
    struct node *centre = road->nodes;
    unsigned answered = 0;
    for (unsigned i = 0; i < cycles * SITES; i++) {
        uint8_t poll[MDU_POLL_SIZE];
        uint64_t give_up_us = network_now(road->network) + SECONDS(1);
        centre->awaited = (uint8_t)(1 + i % SITES);
        centre->answered_us = 0;
        mdu_write_poll(poll, centre->awaited);
        send_frame(centre, poll, sizeof poll);
        while (!centre->answered_us && network_now(road->network) < give_up_us)
            network_run_for(road->network, 100);
        answered += centre->answered_us != 0;
    }
    return answered;
}

static const char *verdict(bool met, bool *all_met)
{
    *all_met &= met;
    return met ? "" : "  MISSED";
}

static void measure_power_up(struct road *road, bool *met)
{
    uint64_t total_us = 0;
    uint64_t slowest_us = 0;
    for (uint64_t seed = 0; seed < POWER_UPS; seed++) {
        power_up(road, seed);
        uint64_t taken_us = settle(road);
        total_us += taken_us;
        slowest_us = max_u64(slowest_us, taken_us);
        power_down(road);
    }
    printf("  all reachable after power-up: mean %.1f s, slowest of %d %.1f s; target 60 s%s\n",
           (double)total_us / POWER_UPS / 1e6, POWER_UPS, (double)slowest_us / 1e6,
           verdict(slowest_us <= SECONDS(60), met));
}

static void measure_cycle(struct road *road, bool *met)
{
    struct air *air = road->air;
    poll_signs(road, 5);
    air->bursts = air->collisions = air->busy_us = 0;
    uint64_t began_us = network_now(road->network);
    unsigned answered = poll_signs(road, CLEAN_CYCLES);
    double cycle_s = (double)(network_now(road->network) - began_us) / CLEAN_CYCLES / 1e6;
    double floor_s = ((double)air->busy_us / CLEAN_CYCLES + SITES * THINK_US) / 1e6;
    double bare_us =
        2.0 * modem.key_up_us + (MDU_POLL_SIZE + MDU_STATUS_SIZE) * 8e6 / modem.air_rate_bps;
    double bridge_s = SITES * (bare_us + THINK_US) / 1e6;
    printf("  %.2f packets a poll, %" PRIu64 " collisions; target none%s\n",
           (double)air->bursts / answered, air->collisions, verdict(!air->collisions, met));
    printf("  cycle %.2f s, %.3f x its own air time plus the signs' time; target 1.10%s\n", cycle_s,
           cycle_s / floor_s, verdict(cycle_s <= 1.10 * floor_s, met));
    printf("  a transparent bridge's cycle, calculated: %.2f s; ours is %.2f x that\n", bridge_s,
           cycle_s / bridge_s);
}

static void measure_loss(struct road *road, bool *met)
{
    road->air->loss = 0.1;
    double share = (double)poll_signs(road, LOSSY_CYCLES) / (LOSSY_CYCLES * SITES);
    printf("  at 10%% loss, %.3f%% of %d polls answered within 1 s; target 99.9%%%s\n", 100 * share,
           LOSSY_CYCLES * SITES, verdict(share >= 0.999, met));
    printf("  a transparent bridge at that loss, calculated: 81%%\n");
}

int main(void)
{
    static struct road road;
    bool met = sodium_init() >= 0;
    measure_power_up(&road, &met);
    power_up(&road, POWER_UPS);
    settle(&road);
    measure_cycle(&road, &met);
    measure_loss(&road, &met);
    power_down(&road);
    return met ? EXIT_SUCCESS : EXIT_FAILURE;
}
