#include "link/mac/schedule.h"

#include "link/base/units.h"

enum { TICK_US = 100 };
#define LONGEST_SLOT_US MINUTES(10) /* so that no sum overflows */

uint64_t schedule_round_up_us(uint64_t duration_us)
{
    return (duration_us + TICK_US - 1) / TICK_US * TICK_US;
}

struct schedule_slot schedule_slot_of(const struct schedule *schedule, unsigned index)
{
    uint64_t start_us = 0;
    MEMBER_SET_FOREACH (other, &schedule->granted) {
        uint64_t length_us = wire_code_to_us(schedule->grant_codes[other]);
        if (other == index)
            return (struct schedule_slot){start_us, length_us};
        start_us += length_us + schedule->guard_us;
    }
    MEMBER_SET_FOREACH (other, &schedule->swept) {
        if (other == index)
            return (struct schedule_slot){start_us, schedule->sweep_slot_us};
        start_us += schedule->sweep_slot_us + schedule->guard_us;
    }
    return (struct schedule_slot){start_us, 0};
}

uint64_t schedule_length_us(const struct schedule *schedule)
{
    return schedule_slot_of(schedule, MAX_MEMBERS).start_us;
}

static void put_table(struct wire_writer *out, const struct member_set *set, const uint8_t *values)
{
    member_set_put(out, set);
    MEMBER_SET_FOREACH (index, set)
        wire_put(out, values[index], 1);
}

static void get_table(struct wire_reader *in, struct member_set *set, uint8_t *values)
{
    member_set_get(in, set);
    MEMBER_SET_FOREACH (index, set)
        values[index] = wire_get_u8(in);
}

static uint64_t get_ticks_us(struct wire_reader *in)
{
    return min_u64(wire_get_varint(in) * TICK_US, LONGEST_SLOT_US);
}

void schedule_put(struct wire_writer *out, const struct schedule *schedule)
{
    wire_put(out, wire_us_to_code(schedule->promise_us), 1);
    wire_put(out, wire_us_to_code(schedule->collection_us), 1);
    wire_put_varint(out, schedule->guard_us / TICK_US);
    wire_put_varint(out, schedule->sweep_slot_us / TICK_US);
    put_table(out, &schedule->acknowledged, schedule->expected);
    put_table(out, &schedule->granted, schedule->grant_codes);
    member_set_put(out, &schedule->swept);
}

void schedule_get(struct wire_reader *in, struct schedule *schedule)
{
    schedule->promise_us = wire_code_to_us(wire_get_u8(in));
    schedule->collection_us = wire_code_to_us(wire_get_u8(in));
    schedule->guard_us = get_ticks_us(in);
    schedule->sweep_slot_us = get_ticks_us(in);
    get_table(in, &schedule->acknowledged, schedule->expected);
    get_table(in, &schedule->granted, schedule->grant_codes);
    member_set_get(in, &schedule->swept);
}
