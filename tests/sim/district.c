#include "tests/sim/district.h"

#include <stdio.h>
#include <string.h>

enum { MASTERS = 2, REMEMBERED = 256 };
#define MASTER_TIMEOUT_US MILLISECONDS(700)

/* A request's number is its master's in the lowest bit, and a count in the others. */
struct poller {
    struct district *district;
    struct gear *gear;
    struct actor *actor;
    unsigned index;
    uint64_t count, due_us, polls_of_first_site;
    uint8_t asked[REMEMBERED];                /* the address, by count */
    uint64_t last_answered[SCENE_MAX_RELAYS]; /* the count, by address */
};

struct responder {
    struct district *district;
    uint8_t address;
    uint64_t last_heard[MASTERS]; /* the count */
};

struct district {
    struct district_settings settings;
    struct scene *scene;
    struct poller pollers[MASTERS];
    struct responder responders[SCENE_MAX_RELAYS];
    struct district_tally tally;
    bool calm;
};

static uint32_t draw(const struct district *district, uint64_t bound)
{
    return random_below(network_random(district->scene->network), (uint32_t)bound);
}

static void fault(struct district *district, const char *what)
{
    if (!district->tally.faults++)
        snprintf(district->tally.first_fault, sizeof district->tally.first_fault,
                 "%s, seed %llu, at %llu us: %s", district->settings.dialect->protocol,
                 (unsigned long long)district->settings.seed,
                 (unsigned long long)scene_now(district->scene), what);
}

static uint16_t number_of(const struct poller *poller, uint64_t count)
{
    return (uint16_t)(count << 1 | poller->index);
}

static void hear_request(void *user, struct gear *gear, struct frame frame)
{
    struct responder *responder = user;
    struct district *district = responder->district;
    const struct dialect *dialect = district->settings.dialect;
    uint8_t address;
    uint16_t number;
    if (!dialect_read(dialect, frame, &address, &number) || address != responder->address) {
        fault(district, "a slave got a damaged request, or another's");
        return;
    }
    const struct poller *poller = &district->pollers[number & 1];
    uint64_t count = poller->count - (uint16_t)(number_of(poller, poller->count) - number) / 2;
    if (count <= responder->last_heard[poller->index])
        fault(district, "a slave got a request twice, or out of order");
    responder->last_heard[poller->index] = count;
    gear_send_at(gear, dialect_reply(dialect, address, number),
                 scene_now(district->scene) + MILLISECONDS(1) + draw(district, MILLISECONDS(30)));
}

/* The count of the recent request that this answers; 0 if there is none. */
static uint64_t find_request(const struct poller *poller, struct frame frame)
{
    const struct dialect *dialect = poller->district->settings.dialect;
    for (uint64_t count = poller->count; count && count + REMEMBERED > poller->count; count--) {
        struct bytes reply =
            dialect_reply(dialect, poller->asked[count % REMEMBERED], number_of(poller, count));
        if (bytes_equal(reply, frame))
            return count;
    }
    return 0;
}

static void hear_reply(void *user, struct gear *gear, struct frame frame)
{
    (void)gear;
    struct poller *poller = user;
    struct district *district = poller->district;
    uint64_t count = find_request(poller, frame);
    uint64_t *last = &poller->last_answered[poller->asked[count % REMEMBERED]];
    if (!count) {
        fault(district, "a master got a damaged reply, or another's");
    } else if (count <= *last) {
        fault(district, "a master got a reply twice, or out of order");
    } else if (count == poller->count) {
        district->tally.answers++;
        poller->due_us = scene_now(district->scene) + district->settings.poll_every_us;
        actor_wake(poller->actor);
    } else if (protocol_named(district->settings.dialect->protocol)->drops_late_replies) {
        fault(district, "a master got a reply after it had asked something else");
    }
    *last = max_u64(*last, count);
}

/* Half of the polls go to the first site, so that its counters wrap. */
static uint64_t run_poller(void *user, uint64_t now_us)
{
    struct poller *poller = user;
    struct district *district = poller->district;
    if (poller->due_us > now_us)
        return poller->due_us;
    uint8_t address =
        (uint8_t)(1 + (draw(district, 2) ? draw(district, district->settings.sites) : 0));
    poller->asked[++poller->count % REMEMBERED] = address;
    district->tally.polls++;
    poller->polls_of_first_site += address == 1;
    district->tally.most_polls_in_a_life =
        max_u64(district->tally.most_polls_in_a_life, poller->polls_of_first_site);
    gear_send(poller->gear, dialect_request(district->settings.dialect, address,
                                            number_of(poller, poller->count)));
    return poller->due_us = now_us + MASTER_TIMEOUT_US + district->settings.poll_every_us;
}

static void end_outage(void *user, const uint8_t *bytes, size_t size)
{
    (void)size;
    struct district *district = user;
    struct relay *relay = district->scene->relays[bytes[0]];
    relay->tap->faults.loss = district->calm ? 0 : district->settings.loss / 2;
    if (!relay->exchange)
        relay_start(relay);
}

static uint64_t count_handshakes(const struct relay *relay)
{
    uint64_t count = 0;
    for (size_t i = 0; relay->exchange && relay->id > MASTERS && i < relay->config->peer_count; i++)
        count += link_peer_status(exchange_peer(relay->exchange, &relay->config->peers[i]))
                     .counters.handshakes;
    return count;
}

static void restart(struct district *district, struct relay *relay)
{
    district->tally.restarts++;
    district->tally.handshakes += count_handshakes(relay);
    if (relay->id <= MASTERS)
        district->pollers[relay->id - 1].polls_of_first_site = 0;
    relay_stop(relay);
}

static uint64_t cause_mishap(void *user, uint64_t now_us)
{
    struct district *district = user;
    uint8_t index = (uint8_t)draw(district, district->scene->relay_count);
    struct relay *relay = district->scene->relays[index];
    uint64_t every_ms = district->settings.mishap_every_us / 1000;
    unsigned kind = draw(district, 3);
    if (district->calm)
        return LINK_NEVER;
    if (kind == 0 && relay->exchange) {
        district->tally.reloads++;
        relay_start(relay);
    } else if (kind == 1 && relay->exchange) {
        restart(district, relay);
    } else {
        district->tally.outages++;
        relay->tap->faults.loss = 1;
    }
    uint64_t lasts_ms = draw(district, every_ms) >> draw(district, 8);
    network_at(district->scene->network, now_us + MILLISECONDS(lasts_ms), end_outage, district,
               &index, 1);
    return now_us + 1 + MILLISECONDS(draw(district, 2 * every_ms));
}

static void add_site(struct district *district, uint8_t address)
{
    char name[CONFIG_NAME_SIZE];
    snprintf(name, sizeof name, "s%u", address);
    struct relay *site = relay_new(district->scene, name);
    struct gear *gear = relay_port(site, "bus", "protocol = %s\nwired-to = slave",
                                   district->settings.dialect->protocol);
    district->responders[address] = (struct responder){district, address, {0}};
    gear->hear = hear_request;
    gear->user = &district->responders[address];
    for (unsigned i = 0; i < MASTERS; i++)
        relay_pair(district->scene->relays[i], site);
}

static void add_centre(struct district *district, unsigned index)
{
    char routes[1500] = "";
    for (unsigned address = 1; address <= district->settings.sites; address++)
        snprintf(routes + strlen(routes), sizeof routes - strlen(routes), "route = %u s%u\n",
                 district->settings.dialect->address_base + address, address);
    struct poller *poller = &district->pollers[index];
    *poller = (struct poller){.district = district, .index = index};
    poller->gear = relay_port(relay_new(district->scene, index ? "west" : "east"), "bus",
                              "protocol = %s\nwired-to = master\n%s",
                              district->settings.dialect->protocol, routes);
    poller->gear->hear = hear_reply;
    poller->gear->user = poller;
}

struct district *district_new(const struct district_settings *settings)
{
    struct scene *scene = scene_new(settings->seed);
    struct district *district = network_allocate(scene->network, sizeof *district);
    district->settings = *settings;
    district->scene = scene;
    for (unsigned index = 0; index < MASTERS; index++)
        add_centre(district, index);
    for (unsigned address = 1; address <= settings->sites; address++)
        add_site(district, (uint8_t)address);
    for (size_t i = 0; i < scene->relay_count; i++)
        scene->relays[i]->tap->faults = (struct faults){.loss = settings->loss / 2,
                                                        .twice = 0.05,
                                                        .delay_us = MILLISECONDS(5),
                                                        .jitter_us = MILLISECONDS(30)};
    scene_start(scene);
    for (struct poller *poller = district->pollers; poller < district->pollers + MASTERS; poller++)
        poller->actor = actor_new(scene->network, run_poller, poller);
    actor_new(scene->network, cause_mishap, district);
    return district;
}

void district_free(struct district *district)
{
    scene_free(district->scene);
}

const struct district_tally *district_run(struct district *district, uint64_t duration_us)
{
    scene_run(district->scene, duration_us);
    return &district->tally;
}

bool district_recovers(struct district *district)
{
    district->calm = true;
    for (size_t i = 0; i < district->scene->relay_count; i++)
        end_outage(district, &(uint8_t){(uint8_t)i}, 1);
    scene_run(district->scene, SECONDS(30));
    uint64_t unanswered = district->tally.polls - district->tally.answers;
    scene_run(district->scene, 20 * (district->settings.poll_every_us + MASTER_TIMEOUT_US));
    for (size_t i = 0; i < district->scene->relay_count; i++)
        district->tally.handshakes += count_handshakes(district->scene->relays[i]);
    return district->tally.polls - district->tally.answers <= unanswered + MASTERS;
}
