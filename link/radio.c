#include "link/radio.h"

#include "link/base/units.h"
#include "link/internal.h"

enum { SAMPLES_FOR_A_VERDICT = 3, SHORTEST_PACKET = 12 };
#define HOST_DELAY_US MILLISECONDS(60) /* two modems, two USB adapters and two schedulers */

struct link_peer_signal link_peer_signal(const struct link_peer *peer)
{
    struct link_peer_signal signal = {0};
    for (size_t i = peer->paths.count; i--;) {
        const struct path *path = &peer->paths.paths[i];
        if (!medium_is_half_duplex(path->medium))
            continue;
        signal = (struct link_peer_signal){peer->receptions[i].here, peer->receptions[i].there};
        if (path == peer->paths.active)
            break;
    }
    return signal;
}

void link_peer_share_signal(struct link_peer *peer)
{
    for (size_t i = 0; i < peer->paths.count; i++)
        peer->receptions[i].is_owed = true;
}

/* A busy host only ever adds to a round trip, so the shortest one speaks for the modems. */
static int64_t unexplained_us(const struct path *path)
{
    const struct path_stats *stats = &path->stats;
    const struct link_medium_settings *settings = path->medium;
    uint64_t least_us = 2 * medium_transit_us(settings, SHORTEST_PACKET);
    uint64_t expected_us = max_u64(least_us, sub_saturating(stats->round_trip_us, stats->delay_us));
    uint64_t waits_us = 2 * (medium_modem_wait(settings).most_us + settings->turnaround_us);
    uint64_t excess_us = sub_saturating(stats->lowest_us, waits_us);
    if (stats->samples < SAMPLES_FOR_A_VERDICT)
        return 0;
    if (excess_us > expected_us / 2 + HOST_DELAY_US)
        return (int64_t)(excess_us / 2);
    if (stats->round_trip_us + HOST_DELAY_US < least_us * 3 / 4)
        return -(int64_t)((least_us - stats->round_trip_us) / 2);
    return 0;
}

struct link_radio_doubts link_radio_doubts(const struct link_peer *peer,
                                           const struct link_medium *medium)
{
    const struct path *path = medium->modem ? path_over(&peer->paths, &medium->paths) : NULL;
    if (!path)
        return (struct link_radio_doubts){0};
    const struct reception *reception = &peer->receptions[path_index(path)];
    return (struct link_radio_doubts){
        .settings_differ = reception_settings_differ(reception, path->medium),
        .their_rate_bps = reception->their_rate_bps,
        .their_key_up_us = reception->their_key_up_ms * UINT32_C(1000),
        .is_measured = path->stats.samples >= SAMPLES_FOR_A_VERDICT,
        .unexplained_us = unexplained_us(path),
    };
}

struct modem_status link_medium_modem(const struct link_medium *medium)
{
    return medium->modem ? modem_status(medium->modem) : (struct modem_status){0};
}
