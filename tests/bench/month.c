/* What would take too long in real time, with whole relays on the virtual clock: 100,000 polls
 * over each bad link, and a month's bill behind a NAT. */
#include "tests/sim/layouts.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { POLLS = 100000, MINUTES_A_MONTH = 30 * 24 * 60, CHANNELS = 10, IP_AND_UDP_HEADERS = 28 };

struct weather_station {
    struct layout layout;
    struct bytes request, reply;
    size_t channels;
    float values[CHANNELS];
};

static void answer(void *user, struct gear *slave, struct frame request)
{
    const struct weather_station *station = user;
    if (bytes_equal(station->request, request))
        gear_send(slave, station->reply);
}

/* The site keeps its NAT open, and the faults are on its side. */
static void set_up(struct weather_station *station, size_t channels, const char *link_keys,
                   struct faults faults, uint64_t timeout_us)
{
    struct layout *layout = &station->layout;
    *station = (struct weather_station){
        .layout.scene = scene_new(1),
        .channels = channels,
        .values = {2.5F, -1.5F, 78, 987, 1013, 4, 15, 231, 3, 1},
    };
    layout->centre = relay_new(layout->scene, "centre");
    layout->site = relay_new(layout->scene, "site");
    relay_pair(layout->centre, layout->site);
    snprintf(layout->centre->link_keys, sizeof layout->centre->link_keys, "%s", link_keys);
    snprintf(layout->site->link_keys, sizeof layout->site->link_keys, "%s", link_keys);
    snprintf(layout->site->peer_keys, sizeof layout->site->peer_keys, "endpoint = 127.0.0.1:1");
    layout->master =
        relay_port(layout->centre, "bus",
                   "protocol = umb\nwired-to = master\nroute = * site\nmaster-timeout = %ums",
                   (unsigned)(timeout_us / 1000));
    layout->slave = relay_port(layout->site, "bus", "protocol = umb\nwired-to = slave");
    layout->slave->hear = answer;
    layout->slave->user = station;
    layout->centre->tap->faults = (struct faults){0};
    layout->site->tap->faults = faults;
    scene_start(layout->scene);
    scene_run(layout->scene, SECONDS(5));
}

static void append(struct bytes *bytes, const void *more, size_t size)
{
    memcpy(bytes->data + bytes->size, more, size);
    bytes->size += size;
}

/* Readings wander in every digit of their floats. */
static void take_readings(struct weather_station *station)
{
    struct random *random = network_random(station->layout.scene->network);
    struct bytes request = bytes_from_hex("10 0170 01F0 2F 10");
    struct bytes reply = bytes_from_hex("10 01F0 0170 2F 10 00");
    append(&request, &(uint8_t){(uint8_t)station->channels}, 1);
    append(&reply, &(uint8_t){(uint8_t)station->channels}, 1);
    for (size_t i = 0; i < station->channels; i++) {
        uint8_t channel = (uint8_t)(100 + 10 * i);
        station->values[i] += (float)random_below(random, MILLION) / MILLION * 0.17F - 0.085F;
        append(&request, (uint8_t[]){channel, 0}, 2);
        append(&reply, (uint8_t[]){8, 0, channel, 0, 0x16}, 5);
        append(&reply, &station->values[i], sizeof(float));
    }
    station->request = dialect_rebuild("umb", FROM_MASTER, request);
    station->reply = dialect_rebuild("umb", FROM_SLAVE, reply);
}

/* Late replies to earlier polls are passed over. */
static bool is_answered(struct weather_station *station, uint64_t deadline_us)
{
    struct layout *layout = &station->layout;
    while (scene_now(layout->scene) < deadline_us)
        if (gear_gets(layout->master, station->reply, deadline_us - scene_now(layout->scene)))
            return true;
    return false;
}

static unsigned count_answered(struct weather_station *station, unsigned count, uint64_t timeout_us,
                               uint64_t period_us)
{
    struct layout *layout = &station->layout;
    unsigned answered = 0;
    while (count--) {
        uint64_t next_us = scene_now(layout->scene) + period_us;
        take_readings(station);
        gear_send(layout->master, station->request);
        answered += is_answered(station, scene_now(layout->scene) + timeout_us);
        scene_run(layout->scene, sub_saturating(next_us, scene_now(layout->scene)));
    }
    return answered;
}

static double ip_bytes(const struct weather_station *station)
{
    return (double)(tap_ip_bytes(station->layout.centre->tap) +
                    tap_ip_bytes(station->layout.site->tap));
}

static bool cross(const char *name, struct faults faults, uint64_t timeout_us, double target)
{
    static struct weather_station station;
    set_up(&station, 1, "", faults, timeout_us);
    double percent =
        100.0 * count_answered(&station, POLLS, timeout_us, timeout_us * 6 / 5) / POLLS;
    double size = ip_bytes(&station) / POLLS;
    bool met = percent >= target && size <= 300;
    printf("  %-10s %.2f%% answered, %.0f IP bytes each; target %.1f%% in 300%s\n", name, percent,
           size, target, met ? "" : "  MISSED");
    scene_free(station.layout.scene);
    return met;
}

static bool pay(const char *link_keys, unsigned nat_memory_s, double target)
{
    static struct weather_station station;
    struct faults faults = {.delay_us = MILLISECONDS(30), .nat_memory_us = SECONDS(nat_memory_s)};
    set_up(&station, CHANNELS, link_keys, faults, MILLISECONDS(510));
    unsigned lost =
        MINUTES_A_MONTH - count_answered(&station, MINUTES_A_MONTH, MILLISECONDS(510), MINUTES(1));
    size_t bare = station.request.size + station.reply.size + 2 * IP_AND_UDP_HEADERS;
    double ratio = ip_bytes(&station) / MINUTES_A_MONTH / (double)bare;
    bool met = ratio <= target && !lost;
    printf("  NAT of %3u s, %-11s %.1f MB, %u polls lost, %.2f x bare UDP; target %.2f%s\n",
           nat_memory_s, link_keys, ip_bytes(&station) / 1e6, lost, ratio, target,
           met ? "" : "  MISSED");
    scene_free(station.layout.scene);
    return met;
}

int main(void)
{
    bool met = sodium_init() >= 0;
    met &= cross("fading", fading_link, MILLISECONDS(510), 98);
    met &= cross("mobile", mobile_link, MILLISECONDS(510), 99.5);
    met &= cross("satellite", satellite_link, SECONDS(1), 99.5);
    met &= pay("tag = full", 30, 1.15);
    met &= pay("tag = full", 120, 0.8);
    met &= pay("tag = short", 30, 1.15);
    met &= pay("tag = short", 120, 0.8);
    return met ? EXIT_SUCCESS : EXIT_FAILURE;
}
