#include "tests/sim/district.h"

#include "tests/sim/roadside.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A site's kind is its number modulo 4. */
enum site_kind { SITE_PLAIN, SITE_WITH_RADIO, SITE_BEHIND_REPEATER };

#define LONGEST_MISHAP_US MINUTES(90)
#define LONGEST_RUSH_US SECONDS(20)

struct district {
    struct district_settings settings;
    struct district_tally tally;
    struct yard yard;
    struct roadside *roadside;
    struct box *spare;
    uint64_t spare_until_us, trouble_until_us;
    bool calm;
};

static uint64_t draw(const struct district *district, uint64_t bound)
{
    return bound ? random_next(network_random(district->yard.scene->network)) % bound : 0;
}

static uint64_t now_in(const struct district *district)
{
    return scene_now(district->yard.scene);
}

/* From 1; 0 for a centre. */
static unsigned site_number(const struct box *box)
{
    return box->relay->id > ROADSIDE_CENTRES ? (unsigned)(box->relay->id - ROADSIDE_CENTRES) : 0;
}

/* Mishaps. */

/* Short and long ones are equally common, on a logarithmic scale. */
static uint64_t draw_duration(struct district *district)
{
    uint64_t longest_us = min_u64(4 * district->settings.mishap_every_us, LONGEST_MISHAP_US);
    unsigned halvings = 0;
    while (longest_us >> halvings > MILLISECONDS(100))
        halvings++;
    uint64_t duration_us = 1 + draw(district, longest_us >> draw(district, halvings + 1));
    district->trouble_until_us =
        max_u64(district->trouble_until_us, now_in(district) + duration_us);
    return duration_us;
}

static void start_box(void *box, const uint8_t *bytes, size_t size)
{
    (void)bytes, (void)size;
    box_start(box);
}

static void stop_box(void *box, const uint8_t *bytes, size_t size)
{
    (void)bytes, (void)size;
    box_stop(box);
}

static void restart(struct box *box, uint64_t after_us)
{
    struct network *network = box->yard->scene->network;
    box_stop(box);
    network_at(network, network_now(network) + after_us, start_box, box, NULL, 0);
}

static void slow_down(struct district *district, struct box *box, enum box_way way,
                      uint64_t until_us)
{
    box->ways[way].delay_us = draw(district, SECONDS(8) >> draw(district, 5));
    box->ways[way].slow_until_us = until_us;
    box->ways[way].is_erratic = draw(district, 2);
}

/* The centre's next try may find the new process, and must not give it the command again. */
static void crash(void *user, struct box *box)
{
    struct district *district = user;
    if (box != district->spare && !district->calm)
        restart(box, 1 + draw(district, MILLISECONDS(200)));
}

/* The site's own box sleeps, is cut off or goes on, and keeps all that it remembers. The spare
 * may be started several times, as by someone who is still wiring it up. */
static bool use_spare(struct district *district, struct box *box, uint64_t duration_us)
{
    struct relay *spare = district->spare->relay;
    uint64_t now_us = now_in(district);
    if (!site_number(box) || box->relay->radio || district->spare_until_us >= now_us)
        return false;
    district->spare_until_us = now_us + duration_us;
    spare->id = box->relay->id;
    memcpy(spare->key_of, box->relay->key_of, sizeof spare->key_of);
    roadside_wire(district->roadside, site_number(box), district->spare);
    uint64_t fate = draw(district, 3);
    if (fate == 0)
        box_suspend(box, duration_us);
    else if (fate == 1)
        box->udp_dead_until_us = district->spare_until_us;
    if (draw(district, 2))
        slow_down(district, box, BOX_OUT, district->spare_until_us + SECONDS(10));

    struct network *network = district->yard.scene->network;
    uint64_t starts = 1 + draw(district, 3), each_us = duration_us / starts;
    for (uint64_t i = 0; each_us > 2 && i < starts; i++) {
        network_at(network, now_us + i * each_us + 1, start_box, district->spare, NULL, 0);
        network_at(network, now_us + (i + 1) * each_us, stop_box, district->spare, NULL, 0);
    }
    return true;
}

/* False if it cannot befall this box now. */
static bool befall(struct district *district, struct box *box, enum mishap mishap)
{
    uint64_t duration_us = draw_duration(district), until_us = now_in(district) + duration_us;
    enum box_way way = draw(district, 2) ? BOX_IN : BOX_OUT;
    if (mishap <= MISHAP_SPARE && !box_is_running(box))
        return false;
    switch (mishap) {
    case MISHAP_RELOAD:
        box_start(box);
        return true;
    case MISHAP_RESTART:
        restart(box, duration_us);
        return true;
    case MISHAP_CRASH:
        if (site_number(box))
            roadside_await_command(district->roadside, site_number(box), crash, district);
        return site_number(box);
    case MISHAP_SUSPEND:
        box_suspend(box, duration_us);
        return true;
    case MISHAP_SPARE:
        return use_spare(district, box, duration_us);
    case MISHAP_OUTAGE:
        box->udp_dead_until_us = until_us;
        return true;
    case MISHAP_RADIO_OUTAGE:
        box->radio_dead_until_us = until_us;
        return box->relay->radio;
    case MISHAP_SLOW_ROUTE:
        slow_down(district, box, way, until_us);
        if (draw(district, 2))
            slow_down(district, box, way == BOX_IN ? BOX_OUT : BOX_IN, until_us);
        return true;
    case MISHAP_QUEUE:
        box->ways[way].queued_until_us = max_u64(box->ways[way].queued_until_us, until_us);
        return true;
    default: /* The radio carries the traffic only while UDP is dead. */
        box->crossed_until_us = until_us;
        if (box->relay->radio && draw(district, 2))
            box->udp_dead_until_us = until_us;
        return box->relay->radio;
    }
}

/* Half of them befall the centres and the first sites, and some come at once: most faults need two.
 */
static uint64_t cause_mishaps(void *user, uint64_t now_us)
{
    struct district *district = user;
    if (district->calm)
        return LINK_NEVER;
    uint64_t sites = district->settings.sites;
    struct box *box = &district->yard.boxes[draw(
        district, ROADSIDE_CENTRES + (draw(district, 2) ? sites : min_u64(sites, 3)))];
    do {
        enum mishap mishap = (enum mishap)draw(district, MISHAP_COUNT);
        if (!(district->settings.spared >> mishap & 1) && befall(district, box, mishap))
            district->tally.mishaps[mishap]++;
    } while (!draw(district, 2));
    if (site_number(box) && draw(district, 2))
        roadside_rush(district->roadside, site_number(box),
                      now_us + draw(district, LONGEST_RUSH_US));
    return now_us + 1 + draw(district, 2 * district->settings.mishap_every_us);
}

const char *mishap_name(enum mishap mishap)
{
    static const char *const names[MISHAP_COUNT] = {
        "reloads", "restarts",      "crashes",     "suspends", "spares",
        "outages", "radio-outages", "slow-routes", "queues",   "crossed-media"};
    return names[mishap];
}

/* The network. */

__attribute__((format(printf, 2, 3))) static void add_sections(struct relay *relay,
                                                               const char *format, ...)
{
    size_t used = strlen(relay->sections);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(relay->sections + used, sizeof relay->sections - used, format, arguments);
    va_end(arguments);
}

static void add_radio(struct box *box)
{
    if (box->relay->radio)
        return;
    box_add_radio(box);
    add_sections(box->relay, BOX_RADIO_LINK);
}

static void join(struct box *one, struct box *other, const char *links)
{
    relay_pair(one->relay, other->relay);
    one->relay->links_to[other->relay->id - 1] = other->relay->links_to[one->relay->id - 1] = links;
    if (strstr(links, "air")) {
        add_radio(one);
        add_radio(other);
    }
}

static void name_repeater(struct relay *relay, const struct relay *peer,
                          const struct relay *repeater)
{
    add_sections(relay, "[peer %s]\nid = %u\nvia = %s\n", peer->name, peer->id, repeater->name);
}

static void add_site(struct district *district, unsigned number)
{
    char name[CONFIG_NAME_SIZE];
    snprintf(name, sizeof name, "s%u", number);
    struct box *site = box_new(&district->yard, name), *repeater = site - 1;
    enum site_kind kind = number % 4 <= SITE_BEHIND_REPEATER ? number % 4 : SITE_PLAIN;
    if (kind == SITE_BEHIND_REPEATER) {
        repeater->relay->node_keys = "repeater = yes";
        join(repeater, site, "air");
    }
    for (unsigned i = 0; i < ROADSIDE_CENTRES; i++) {
        struct box *centre = &district->yard.boxes[i];
        if (kind == SITE_BEHIND_REPEATER) {
            name_repeater(centre->relay, site->relay, repeater->relay);
            name_repeater(site->relay, centre->relay, repeater->relay);
        } else {
            join(centre, site, kind == SITE_WITH_RADIO && i == 0 ? "wan, air" : "wan");
        }
    }
}

static void set_loss(struct district *district, double loss)
{
    district->yard.radio_loss = loss / 2;
    for (struct box *box = district->yard.boxes; box->relay; box++)
        box->relay->tap->faults = (struct faults){.loss = loss / 2,
                                                  .twice = 0.05,
                                                  .delay_us = MILLISECONDS(5),
                                                  .jitter_us = MILLISECONDS(30)};
}

struct district *district_new(const struct district_settings *settings)
{
    struct scene *scene = scene_new(settings->seed);
    struct district *district = network_allocate(scene->network, sizeof *district);
    district->settings = *settings;
    district->yard.scene = scene;
    box_new(&district->yard, "east");
    box_new(&district->yard, "west");
    for (unsigned number = 1; number <= settings->sites; number++)
        add_site(district, number);
    district->spare = box_new(&district->yard, "spare");
    district->roadside = roadside_new(&district->yard, &district->settings, &district->tally);
    set_loss(district, settings->loss);
    for (struct box *box = district->yard.boxes; box < district->spare; box++)
        box_start(box);
    actor_new(scene->network, cause_mishaps, district);
    return district;
}

void district_free(struct district *district)
{
    for (struct box *box = district->yard.boxes; box->relay; box++)
        if (box->asleep)
            box->relay->exchange = box->asleep;
    scene_free(district->yard.scene);
}

const struct district_tally *district_run(struct district *district, uint64_t duration_us)
{
    scene_run(district->yard.scene, duration_us);
    district->tally.packets_moved = district->yard.packets_moved;
    return &district->tally;
}

bool district_recovers(struct district *district)
{
    district->calm = true;
    set_loss(district, 0);
    district_run(district,
                 sub_saturating(district->trouble_until_us, now_in(district)) + SECONDS(20));
    /* Polls go to sites at random, so it takes many rounds until each has had one. */
    uint64_t since_us = now_in(district);
    uint64_t round_us = district->settings.sites * (district->settings.poll_every_us + SECONDS(1));
    for (int round = 0; round < 60 && !roadside_all_answered(district->roadside, since_us); round++)
        district_run(district, round_us);
    return roadside_all_answered(district->roadside, since_us);
}
