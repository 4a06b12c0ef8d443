#include "tests/sim/star.h"

const struct link_medium_settings usual_radio = {
    .framing = LINK_KISS, .mtu = 255, .air_rate_bps = 9600, .key_up_us = 10000};

static struct star new_star(uint64_t seed, size_t count)
{
    struct star star = {.network = network_new(seed), .count = count};
    star.centre = station_new(star.network, 1);
    star.sites = network_allocate(star.network, count * sizeof(struct station *));
    star.down = network_allocate(star.network, count * sizeof(struct contact *));
    star.up = network_allocate(star.network, count * sizeof(struct contact *));
    for (size_t i = 0; i < count; i++)
        star.sites[i] = station_new(star.network, (uint16_t)(i + 10));
    return star;
}

static void pair(struct star *star, size_t i)
{
    star->down[i] = station_pair(star->centre, star->sites[i]);
    star->up[i] = station_contact(star->sites[i], star->centre);
}

struct star star_on_udp(uint64_t seed, size_t count, struct faults faults)
{
    struct star star = new_star(seed, count);
    station_add_socket(star.centre);
    for (size_t i = 0; i < count; i++) {
        station_add_socket(star.sites[i])->faults = faults;
        pair(&star, i);
    }
    return star;
}

struct star star_on_air(uint64_t seed, size_t count, const struct link_medium_settings *modem)
{
    struct star star = new_star(seed, count);
    star.air = air_new(star.network, modem);
    struct tap *mast = station_add_radio(star.centre, star.air);
    for (size_t i = 0; i < count; i++) {
        air_hear_only(station_add_radio(star.sites[i], star.air), mast);
        pair(&star, i);
    }
    return star;
}

void star_start(struct star *star)
{
    station_start(star->centre);
    for (size_t i = 0; i < star->count; i++)
        station_start(star->sites[i]);
}

static bool is_settled(const struct star *star)
{
    for (size_t i = 0; i < star->count; i++)
        if (!contact_is_up(star->down[i]) || !contact_is_up(star->up[i]))
            return false;
    return true;
}

uint64_t star_settle(struct star *star, uint64_t limit_us)
{
    uint64_t taken_us = 0;
    for (; !is_settled(star); taken_us += MILLISECONDS(50)) {
        if (taken_us >= limit_us)
            return LINK_NEVER;
        network_run_for(star->network, MILLISECONDS(50));
    }
    return taken_us;
}

uint64_t star_packets(const struct star *star)
{
    uint64_t packets = star->centre->taps[0]->packets_sent;
    for (size_t i = 0; i < star->count; i++)
        packets += star->sites[i]->taps[0]->packets_sent;
    return packets;
}

uint64_t star_bytes(const struct star *star)
{
    uint64_t bytes = star->centre->taps[0]->bytes_sent;
    for (size_t i = 0; i < star->count; i++)
        bytes += star->sites[i]->taps[0]->bytes_sent;
    return bytes;
}

uint64_t star_end(struct star *star)
{
    uint64_t wrong = star->centre->wrong;
    station_stop(star->centre);
    for (size_t i = 0; i < star->count; i++) {
        wrong += star->sites[i]->wrong;
        station_stop(star->sites[i]);
    }
    network_free(star->network);
    return wrong;
}
