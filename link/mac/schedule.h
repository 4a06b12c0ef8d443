/* A schedule: the base's word on one round. It acknowledges what the last round brought, and gives
 * out the slots of this one, which starts when the schedule has been received. Every member counts
 * from that same instant, so no clocks need to agree.
 *
 * Members that have asked for time get a grant of their own length. The sweep follows, with equal
 * slots for members that may or may not have something to say. A guard time ends each slot. */
#pragma once

#include "link/mac/member_set.h"

struct schedule {
    uint64_t promise_us;    /* the next schedule comes within this long of the round's end; or 0 */
    uint64_t collection_us; /* routine reports may wait this long for their next slot; or 0 */
    uint64_t guard_us, sweep_slot_us;
    struct member_set acknowledged, granted, swept;
    uint8_t expected[MAX_MEMBERS];    /* the low bits of each one's first missing segment */
    uint8_t grant_codes[MAX_MEMBERS]; /* see wire_code_to_us */
};

/* Times from the start of the round. */
struct schedule_slot {
    uint64_t start_us;
    uint64_t length_us; /* without the guard; 0: it has none */
};

/* Rounds a guard or a sweep's slot up to what the format can say. */
uint64_t schedule_round_up_us(uint64_t duration_us);
struct schedule_slot schedule_slot_of(const struct schedule *schedule, unsigned index);
uint64_t schedule_length_us(const struct schedule *schedule);

void schedule_put(struct wire_writer *out, const struct schedule *schedule);
void schedule_get(struct wire_reader *in, struct schedule *schedule);
