#include "relay/management/remote/ration.h"

#include "link/base/units.h"
#include "relay/management/desk.h"

enum {
    SHARE = 6,          /* one part in so many of the air time that the duty cycle allows */
    CROWDED_FACTOR = 6, /* retries suggest that we are in the way of polls */
    ACK_SIZE = 16,
};

static const struct link_medium_settings *paced_medium(const struct exchange *exchange,
                                                       const struct peer_config *peer)
{
    const struct link_config *link = desk_link_in_use(exchange, first_hop(peer));
    return link && link->medium.air_rate_bps ? &link->medium : NULL;
}

/* For a message of that size and its acknowledgement. */
static uint64_t price_us(const struct link_medium_settings *medium, size_t size)
{
    if (!medium)
        return 0;
    uint64_t packets = size / medium->mtu + 2;
    uint64_t bytes = size + packets * (ACK_SIZE + medium->overhead);
    uint64_t air_us = packets * medium->key_up_us + SECONDS(8 * bytes) / medium->air_rate_bps +
                      bytes * medium->serial_byte_us;
    return SHARE * air_us * MILLION / (medium->duty_ppm ? medium->duty_ppm : MILLION);
}

bool ration_applies(const struct exchange *exchange, const struct peer_config *peer)
{
    return paced_medium(exchange, peer) != NULL;
}

uint64_t ration_ready_us(const struct ration *ration, const struct exchange *exchange,
                         const struct peer_config *peer)
{
    const struct link_medium_settings *medium = paced_medium(exchange, peer);
    return medium ? sub_saturating(ration->paid_until_us, price_us(medium, ration->burst_size)) : 0;
}

void ration_spend(struct ration *ration, const struct exchange *exchange,
                  const struct peer_config *peer, size_t size, uint64_t now_us)
{
    uint64_t retries = link_peer_status(exchange_peer(exchange, first_hop(peer))).counters.retries;
    unsigned factor = ration->paid_until_us && retries > ration->retries ? CROWDED_FACTOR : 1;
    ration->retries = retries;
    ration->paid_until_us = max_u64(ration->paid_until_us, now_us) +
                            factor * price_us(paced_medium(exchange, peer), size);
}
