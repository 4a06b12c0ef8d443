/* A medium that takes whatever it is given, as IP does: packets go at once. */
#include "link/mac/ops.h"

static bool offer(struct mac_station *station, uint64_t now_us)
{
    const struct mac *mac = station->mac;
    struct tx_limits limits = {.room = medium_capacity(mac->medium)};
    struct tx_packet packet;
    while (mac->hooks->has_output(station->path, now_us) &&
           mac->hooks->compose(station->path, limits, &packet, now_us))
        mac->hooks->transmit(station->path, &packet, now_us);
    return false;
}

const struct mac_ops mac_unpaced = {
    .size = sizeof(struct mac),
    .station_size = sizeof(struct mac_station),
    .offer = offer,
};
