/* A centre and a crowd of hidden signs on one simulated radio channel, on the virtual clock. */
#include "tests/bench/bare_relay.h"
#include "tests/sim/air.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SITES = 100,
    STORM_SITES = 250,
    REPORT_SIZE = 20,
    POWER_UPS = 20,
    CLEAN_CYCLES = 64,
    LOSSY_CYCLES = 1000
};
enum { STORMS = 5, WARM_UP_S = 20, LOADED_S = 200, MIRROR_PERIODS = 30 };
#define REPORTS "report-to = centre"
#define THINK_US MILLISECONDS(20)
#define MIRROR_PERIOD_US SECONDS(3)

static const struct link_medium_settings usual_modem = {
    .framing = LINK_KISS, .mtu = 255, .air_rate_bps = 9600, .key_up_us = 10000};
static const struct link_medium_settings slow_modem = {
    .framing = LINK_KISS, .mtu = 255, .air_rate_bps = 1200, .key_up_us = 300000};

struct layout {
    const struct link_medium_settings *modem;
    unsigned sites;
    const char *centre_keys, *site_keys; /* for the ports */
};

struct node {
    struct bare_relay relay; /* first, so that a relay leads to its node */
    struct tap *tap;
    bool is_steady; /* a sign's status changes only when `count` is changed for it */
    uint32_t count;
    uint64_t read_us; /* when its relay first read that count; 0: not yet */
    size_t shortest_report;

    /* The master's. */
    uint8_t awaited;
    uint32_t awaited_count;
    uint64_t answered_us, reports;
};

struct road {
    struct network *network;
    struct air *air;
    unsigned sites;
    struct node nodes[1 + STORM_SITES];
};

static uint64_t run(void *user, uint64_t now_us)
{
    return exchange_run(((struct node *)user)->relay.exchange, now_us);
}

static void transmit(struct bare_relay *relay, const struct link_address *to, const uint8_t *bytes,
                     size_t size)
{
    struct node *node = (struct node *)relay;
    size_t on_air = air_size_of(node->tap, bytes, size);
    if (on_air > REPORT_SIZE + 10 && on_air < node->shortest_report)
        node->shortest_report = on_air;
    tap_transmit(node->tap, to, bytes, size);
}

static void send_frame(void *user, const uint8_t *frame, size_t size)
{
    struct node *node = user;
    exchange_receive(node->relay.port, &(struct port_input){.bytes = {frame, size}},
                     network_now(node->tap->network));
    actor_wake(node->tap->actor);
}

static void act_as_sign(struct bare_relay *relay, const uint8_t *poll, size_t size)
{
    struct node *node = (struct node *)relay;
    struct network *network = node->tap->network;
    uint8_t status[MDU_STATUS_SIZE];
    (void)size;
    mdu_write_status(status, poll, node->is_steady ? node->count : node->count++);
    if (!node->read_us)
        node->read_us = network_now(network) + THINK_US;
    network_at(network, network_now(network) + THINK_US, send_frame, node, status, sizeof status);
}

static void act_as_master(struct bare_relay *relay, const uint8_t *status, size_t size)
{
    struct node *node = (struct node *)relay;
    node->reports += size > MDU_STATUS_SIZE;
    if (size == MDU_STATUS_SIZE && status[4] == node->awaited) {
        node->answered_us = network_now(node->tap->network);
        node->awaited_count = (uint32_t)(status[8] << 16 | status[9] << 8 | status[10]);
    }
}

static void power_up(struct road *road, const struct layout *layout, uint64_t seed)
{
    char link_keys[128];
    snprintf(link_keys, sizeof link_keys,
             "radio = pty:modem\nserial = 4000000 8N1\nframing = kiss\n"
             "air-rate = %" PRIu32 "\nkey-up = %" PRIu32 "ms",
             layout->modem->air_rate_bps, layout->modem->key_up_us / 1000);
    *road = (struct road){.network = network_new(seed), .sites = layout->sites};
    road->air = air_new(road->network, layout->modem);
    for (unsigned n = 0; n <= road->sites; n++) {
        struct node *node = &road->nodes[n];
        node->tap = air_radio(road->air);
        node->relay.random = network_random(road->network);
        node->relay.port_keys = n ? layout->site_keys : layout->centre_keys;
        node->relay.transmit = transmit;
        node->relay.written = n ? act_as_sign : act_as_master;
        if (n) {
            air_hear_only(node->tap, road->nodes[0].tap);
            bare_relay_start_site(&node->relay, n, link_keys, network_now(road->network));
        } else {
            bare_relay_start_centre(&node->relay, road->sites, link_keys,
                                    network_now(road->network));
        }
        node->tap->medium = node->relay.medium;
        node->tap->actor = actor_new(road->network, run, node);
    }
}

static void power_down(struct road *road)
{
    for (unsigned n = 0; n <= road->sites; n++)
        bare_relay_stop(&road->nodes[n].relay);
    network_free(road->network);
}

/* A site is up only after the centre has taken its keys into use. */
static uint64_t settle(struct road *road)
{
    uint64_t taken_us = 0;
    for (unsigned n = 1; n <= road->sites; n++)
        for (; !link_peer_status(road->nodes[n].relay.first_peer).up && taken_us < MINUTES(10);
             taken_us += MILLISECONDS(100))
            network_run_for(road->network, MILLISECONDS(100));
    return taken_us;
}

static void start(struct road *road, const struct layout *layout, uint64_t seed)
{
    power_up(road, layout, seed);
    settle(road);
    network_run_for(road->network, MINUTES(10));
}

static double seconds_since(const struct road *road, uint64_t began_us)
{
    return (double)(network_now(road->network) - began_us) / 1e6;
}

static double packet_s(const struct road *road, size_t size)
{
    return road->air->modem.key_up_us / 1e6 + (double)size * 8 / road->air->modem.air_rate_bps;
}

/* Calculated: the bare frames, with no guard times. */
static double bridge_cycle_s(const struct road *road)
{
    return road->sites *
           (packet_s(road, MDU_POLL_SIZE) + packet_s(road, MDU_STATUS_SIZE) + THINK_US / 1e6);
}

static bool poll_sign(struct road *road, unsigned number, uint64_t timeout_us)
{
    struct node *centre = road->nodes;
    uint8_t poll[MDU_POLL_SIZE];
    uint64_t give_up_us = network_now(road->network) + timeout_us;
    centre->awaited = (uint8_t)number;
    centre->answered_us = 0;
    mdu_write_poll(poll, centre->awaited);
    send_frame(centre, poll, sizeof poll);
    while (!centre->answered_us && network_now(road->network) < give_up_us)
        network_run_for(road->network, 100);
    return centre->answered_us;
}

/* Returns how many polls were answered in time. */
static unsigned poll_signs(struct road *road, unsigned cycles, uint64_t timeout_us)
{
    unsigned answered = 0;
    for (unsigned i = 0; i < cycles * road->sites; i++)
        answered += poll_sign(road, 1 + i % road->sites, timeout_us);
    return answered;
}

/* An unprompted frame that does not compress. */
static void report(struct road *road, unsigned number)
{
    uint8_t stripped[2 + REPORT_SIZE] = {(uint8_t)number, 0xB2};
    uint8_t frame[64];
    random_fill(network_random(road->network), stripped + 2, REPORT_SIZE);
    size_t size = protocol_named("mdu")->rebuild(
        (struct frame){stripped, sizeof stripped}, frame, sizeof frame,
        &(struct frame_context){.max_frame = sizeof frame});
    send_frame(&road->nodes[number], frame, size);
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
        power_up(road, &(struct layout){.modem = &usual_modem, .sites = SITES}, seed);
        uint64_t taken_us = settle(road);
        total_us += taken_us;
        slowest_us = max_u64(slowest_us, taken_us);
        power_down(road);
    }
    printf("  all reachable after power-up: mean %.1f s, slowest of %d %.1f s; target 60 s%s\n",
           (double)total_us / POWER_UPS / 1e6, POWER_UPS, (double)slowest_us / 1e6,
           verdict(slowest_us <= SECONDS(60), met));
}

/* `released_s` is the cycle that version 0.1 took in this same benchmark. */
static void measure_cycle(struct road *road, const struct link_medium_settings *modem,
                          double released_s, bool *met)
{
    start(road, &(struct layout){.modem = modem, .sites = SITES}, POWER_UPS);
    struct air *air = road->air;
    poll_signs(road, 5, SECONDS(5));
    air->bursts = air->collisions = 0;
    uint64_t began_us = network_now(road->network);
    unsigned answered = poll_signs(road, CLEAN_CYCLES, SECONDS(5));
    double cycle_s = seconds_since(road, began_us) / CLEAN_CYCLES;
    printf("  polling at %" PRIu32 " bit/s: %.2f packets a poll, %" PRIu64
           " collisions; target none%s\n",
           modem->air_rate_bps, (double)air->bursts / answered, air->collisions,
           verdict(!air->collisions, met));
    printf("    cycle %.2f s, %.2f x a transparent bridge's (calculated); target %.2f s%s\n",
           cycle_s, cycle_s / bridge_cycle_s(road), released_s,
           verdict(cycle_s < released_s + 0.005, met));
    power_down(road);
}

static void measure_loss(struct road *road, bool *met)
{
    start(road, &(struct layout){.modem = &usual_modem, .sites = SITES}, POWER_UPS);
    poll_signs(road, 5, SECONDS(1));
    road->air->loss = 0.1;
    double share = (double)poll_signs(road, LOSSY_CYCLES, SECONDS(1)) / (LOSSY_CYCLES * SITES);
    printf("  at 10%% loss, %.3f%% of %d polls answered within 1 s; target 99.9%%%s\n", 100 * share,
           LOSSY_CYCLES * SITES, verdict(share >= 0.999, met));
    printf("    a transparent bridge at that loss, calculated: 81%%\n");
    power_down(road);
}

/* Every site reports at once. Returns the time until the last has arrived, and in `own_s` the air
 * time of the shortest packet in which each sent its report. */
static double storm(struct road *road, double *own_s)
{
    uint64_t began_us = network_now(road->network);
    road->nodes[0].reports = 0;
    for (unsigned n = 1; n <= road->sites; n++) {
        road->nodes[n].shortest_report = SIZE_MAX;
        report(road, n);
    }
    while (road->nodes[0].reports < road->sites && seconds_since(road, began_us) < 120)
        network_run_for(road->network, MILLISECONDS(1));
    *own_s = 0;
    for (unsigned n = 1; n <= road->sites; n++)
        if (road->nodes[n].shortest_report != SIZE_MAX)
            *own_s += packet_s(road, road->nodes[n].shortest_report);
    return seconds_since(road, began_us);
}

static void measure_storm(struct road *road, double loss, double target, bool *met)
{
    double worst = 0, worst_s = 0;
    uint64_t arrived = 0;
    for (uint64_t seed = 0; seed < STORMS; seed++) {
        start(road,
              &(struct layout){&usual_modem, STORM_SITES, "expire = 60s", "expire = 60s\n" REPORTS},
              seed);
        road->air->loss = loss;
        double own_s, taken_s = storm(road, &own_s);
        if (taken_s / own_s > worst) {
            worst = taken_s / own_s;
            worst_s = taken_s;
        }
        arrived += road->nodes[0].reports;
        power_down(road);
    }
    printf("  %d storms of %d reports at %.0f%% loss: %" PRIu64 " arrived, the slowest in %.1f s,\n"
           "    %.2f x the air time of their own packets; target all, %.1f x%s\n",
           STORMS, STORM_SITES, 100 * loss, arrived, worst_s, worst, target,
           verdict(arrived == STORMS * STORM_SITES && worst <= target, met));
}

/* Frames come at random times and sites. Each counts for the air time of a packet of its own. */
static void measure_load(struct road *road, double offered, double target, bool *met)
{
    start(road, &(struct layout){&usual_modem, SITES, NULL, REPORTS}, 1);
    struct random *random = network_random(road->network);
    double own_s;
    storm(road, &own_s);
    double frame_s = own_s / SITES;
    for (unsigned ms = 0; ms < 1000 * (WARM_UP_S + LOADED_S); ms++) {
        if (ms == 1000 * WARM_UP_S)
            road->nodes[0].reports = 0;
        if (random_chance(random, offered / frame_s / 1000))
            report(road, 1 + random_below(random, SITES));
        network_run_for(road->network, MILLISECONDS(1));
    }
    double carried = (double)road->nodes[0].reports * frame_s / LOADED_S;
    printf("  offered %.0f%% of the channel, it carries %.0f%%; target %.0f%%%s\n", 100 * offered,
           100 * carried, 100 * target, verdict(carried >= target, met));
    power_down(road);
}

struct freshness {
    uint64_t began_us; /* the collection that is under way, or was last */
    uint64_t heard_us, bursts;
    uint64_t collection_us, change_us; /* the longest from that, and from the site's reading */
    unsigned misses;
};

/* The master asks the mirror for every sign, and notes the changes that it finds. */
static void read_mirror(struct road *road, struct freshness *freshness)
{
    const struct node *master = road->nodes;
    for (unsigned n = 1; n <= SITES; n++) {
        struct node *sign = &road->nodes[n];
        bool is_answered = poll_sign(road, n, SECONDS(1));
        freshness->misses += !is_answered;
        if (!is_answered || master->awaited_count != sign->count || sign->read_us == LINK_NEVER)
            continue;
        freshness->change_us = max_u64(freshness->change_us, master->answered_us - sign->read_us);
        freshness->collection_us =
            max_u64(freshness->collection_us, master->answered_us - freshness->began_us);
        sign->read_us = LINK_NEVER;
    }
}

static void watch_period(struct road *road, struct freshness *freshness)
{
    uint64_t end_us = network_now(road->network) + MIRROR_PERIOD_US;
    while (network_now(road->network) < end_us) {
        uint64_t before_us = network_now(road->network);
        read_mirror(road, freshness);
        network_run_for(road->network, MILLISECONDS(5));
        if (road->air->bursts == freshness->bursts)
            continue;
        if (before_us > freshness->heard_us + MIRROR_PERIOD_US / 3)
            freshness->began_us = before_us;
        freshness->heard_us = before_us;
        freshness->bursts = road->air->bursts;
    }
}

static void measure_mirror(struct road *road, bool *met)
{
    static const char centre_keys[] = "mirror = 6s\nmirror-max-age = 1min\nmirror-commands = 0x31";
    start(road, &(struct layout){&usual_modem, SITES, centre_keys, "mirror-commands = 0x31"}, 1);
    struct freshness freshness = {0};
    uint64_t began_us = 0;
    for (unsigned n = 1; n <= SITES; n++)
        road->nodes[n].is_steady = true;
    for (unsigned period = 0; period < 2 * MIRROR_PERIODS; period++) {
        if (period == MIRROR_PERIODS) {
            freshness.collection_us = freshness.change_us = freshness.misses = 0;
            road->air->busy_us = road->air->collisions = 0;
            began_us = network_now(road->network);
        }
        for (unsigned n = 1 + period % 10; n <= SITES; n += 10) {
            road->nodes[n].count++;
            road->nodes[n].read_us = 0;
        }
        watch_period(road, &freshness);
    }
    double share = (double)freshness.collection_us / 1e6 / bridge_cycle_s(road);
    printf("  %d signs mirrored every 6 s, a tenth changing each time: all are fresh at most\n"
           "    %.2f s after a collection starts, %.2f x a bridge's polling cycle; target 0.5 x%s\n"
           "    at most %.2f s after the site has read the change; %.0f%% of the channel's time,\n"
           "    %" PRIu64 " collisions, %u polls unanswered\n",
           SITES, (double)freshness.collection_us / 1e6, share,
           verdict(share <= 0.5 && !freshness.misses, met), (double)freshness.change_us / 1e6,
           (double)road->air->busy_us / 1e4 / seconds_since(road, began_us), road->air->collisions,
           freshness.misses);
    power_down(road);
}

static void measure_cycles(struct road *road, bool *met)
{
    measure_cycle(road, &usual_modem, 6.54, met);
    measure_cycle(road, &slow_modem, 82.36, met);
}

static void measure_storms(struct road *road, bool *met)
{
    measure_storm(road, 0, 1.5, met);
    measure_storm(road, 0.1, 2, met);
}

static void measure_loads(struct road *road, bool *met)
{
    measure_load(road, 0.5, 0.45, met);
    measure_load(road, 1, 0.6, met);
    measure_load(road, 3, 0.6, met);
}

static const struct {
    const char *name;
    void (*measure)(struct road *road, bool *met);
} parts[] = {
    {"power-up", measure_power_up}, {"polls", measure_cycles}, {"loss", measure_loss},
    {"storm", measure_storms},      {"load", measure_loads},   {"mirror", measure_mirror},
};

/* An argument picks one part. */
int main(int argc, char **argv)
{
    static struct road road;
    bool met = sodium_init() >= 0;
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (argc < 2 || strcmp(argv[1], parts[i].name) == 0)
            parts[i].measure(&road, &met);
    return met ? EXIT_SUCCESS : EXIT_FAILURE;
}
