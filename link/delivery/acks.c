#include "link/delivery/acks.h"

#include "link/base/units.h"

enum { ACK_EVERY_PACKETS = 4, ACK_EVERY_BYTES = 1000, NEWSWORTHY_PPM = 10000 };

void acks_init(struct acks *acks)
{
    *acks = (struct acks){0};
    for (size_t i = 0; i < LINK_MAX_PATHS; i++)
        acks->debts[i].due_us = LINK_NEVER;
}

static uint64_t delay_us(const struct ack_debt *debt, const struct path *path,
                         const struct ack_demand *demand)
{
    if (demand->urgent)
        return 0;
    if (medium_is_half_duplex(path->medium))
        return demand->hold_us;
    if (debt->packets >= ACK_EVERY_PACKETS || (debt->packets > 1 && debt->bytes >= ACK_EVERY_BYTES))
        return 0;
    return demand->hold_us ? demand->hold_us : LINK_ACK_HOLD_US;
}

void acks_owe(struct acks *acks, const struct path *path, const struct ack_demand *demand,
              enum packet_turn turn, uint64_t now_us)
{
    struct ack_debt *debt = &acks->debts[path_index(path)];
    debt->packets += demand->asks;
    debt->bytes += demand->bytes;
    debt->in_full |= demand->asks_in_full || demand->urgent;
    acks->awaited |= demand->asks;
    bool owed = medium_is_half_duplex(path->medium)
                    ? turn == TURN_ASK || (turn == TURN_END && demand->urgent)
                    : demand->asks || demand->urgent;
    if (owed)
        debt->due_us = min_u64(debt->due_us, now_us + delay_us(debt, path, demand));
}

void acks_written(struct acks *acks, const struct path *path, const struct link_record *ack)
{
    acks->debts[path_index(path)] = (struct ack_debt){.due_us = LINK_NEVER};
    acks->written = ack->ack;
    acks->awaited = false;
    if (ack->type == RECORD_ACK)
        acks->reported_ppm = ack->loss_ppm;
}

/* The neighbour plans its redundancy by the loss that we report, so it hears of a change at once.
 */
static bool loss_is_news(const struct acks *acks, const struct path *path)
{
    uint64_t higher = max_u64(acks->reported_ppm, path->stats.loss_in_ppm);
    uint64_t lower = min_u64(acks->reported_ppm, path->stats.loss_in_ppm);
    return path_is_datagram(path) && higher > lower * 3 / 2 + NEWSWORTHY_PPM;
}

bool acks_can_be_compact(const struct acks *acks, const struct path *path, uint64_t expected)
{
    return !acks->debts[path_index(path)].in_full && !loss_is_news(acks, path) &&
           expected - acks->written < 1 << RECORD_COMPACT_BITS;
}

void acks_scheduled(struct acks *acks, const struct path *path, bool says_all)
{
    if (says_all || acks_due_us(acks, path) == LINK_NEVER)
        acks_written(acks, path,
                     &(struct link_record){.type = RECORD_COMPACT, .ack = acks->written});
}
