/* Who has used how much of a medium's air, and how much each may still use.
 *
 * Half of a duty cycle goes to whoever comes first. The other half is divided equally, and what a
 * station has not used of its part is kept for it. So no site, whatever it makes us send, can
 * silence us towards the others. A NULL station stands for packets to all, which have no part. */
#pragma once

#include "link/mac/ops.h"

uint64_t air_share_left_us(const struct mac *mac, const struct mac_station *station,
                           uint64_t now_us);
/* The longest packet that fits in that. */
size_t air_share_room(const struct mac_station *station, uint64_t now_us);
/* Nothing fitted. If that was for want of air time, the station is passed over for a while. */
void air_share_pass(struct mac_station *station, uint64_t now_us);

void air_share_sent(struct mac *mac, struct mac_station *station, size_t packet_size,
                    uint64_t now_us);
void air_share_heard(struct mac *mac, struct mac_station *station, size_t packet_size,
                     uint64_t now_us);
