#include "link/message/header.h"

#include "link/base/units.h"

enum { FLAG_REPEATABLE = 0x40, FLAG_ALL_WIRE2 = 0x80 };
enum { SCALE_MASK = 0x0F, WIDTH_SHIFT = 4, MAX_WIDTH = 5 };

/* A second divides into whole units, so that polls at a steady pace make deadlines that the delta
 * coder can predict. */
#define FINEST_UNITS_PER_SECOND 1024
#define MAX_HOLD_US SECONDS(10)

static uint64_t to_us(uint64_t units, unsigned scale)
{
    uint64_t finest = min_u64(units << scale, UINT64_C(1) << 8 * MAX_WIDTH);
    return finest * MILLION / FINEST_UNITS_PER_SECOND;
}

static void put_deadline(struct wire_writer *out, uint64_t deadline_us, uint64_t grain_us)
{
    unsigned scale = 0;
    while (scale < SCALE_MASK && to_us(1, scale + 1) <= grain_us)
        scale++;
    uint64_t latest_us = to_us(UINT64_MAX, 0) - SECONDS(1);
    uint64_t units = min_u64(deadline_us, latest_us) * FINEST_UNITS_PER_SECOND / MILLION >> scale;
    unsigned width = 2;
    while (units >> 8 * width)
        width++;
    wire_put(out, width << WIDTH_SHIFT | scale, 1);
    wire_put(out, units, width);
}

static uint64_t get_deadline(struct wire_reader *in)
{
    uint8_t form = wire_get_u8(in);
    in->failed |= form >> WIDTH_SHIFT > MAX_WIDTH;
    return to_us(wire_get(in, form >> WIDTH_SHIFT), form & SCALE_MASK);
}

void message_put_route(struct wire_writer *out, const struct message_header *header)
{
    wire_put(out, header->origin, 2);
    wire_put(out, header->destination, 2);
    wire_put(out, header->hops_left, 1);
    wire_put(out, header->topic, 1);
    wire_put(out, wire_us_to_code(header->hold_us), 1);
}

void message_get_route(struct wire_reader *in, struct message_header *header)
{
    header->origin = wire_get_u16(in);
    header->destination = wire_get_u16(in);
    header->hops_left = (uint8_t)min_u64(wire_get_u8(in), LINK_MAX_HOPS - 1);
    header->topic = wire_get_u8(in);
    header->hold_us = (uint32_t)min_u64(wire_code_to_us(wire_get_u8(in)), MAX_HOLD_US);
}

/* Only repeaters need the flags, and without them more messages look alike. */
void message_put_header(struct wire_writer *out, const struct message_header *header,
                        uint64_t deadline_us, uint64_t grain_us)
{
    unsigned flags = MESSAGE_ROUTED | (header->firm ? MESSAGE_FIRM : 0U) |
                     (header->repeatable ? FLAG_REPEATABLE : 0U) |
                     (header->all_wire2 ? FLAG_ALL_WIRE2 : 0U);
    wire_put(out, header->kind | (header->routed ? flags : 0), 1);
    put_deadline(out, deadline_us, grain_us);
    if (header->routed) {
        message_put_route(out, header);
        wire_put(out, header->bits, 1);
    }
}

bool message_get_header(struct wire_reader *in, struct message_header *header,
                        uint64_t *deadline_us)
{
    uint8_t first = wire_get_u8(in);
    *header = (struct message_header){
        .kind = first & MESSAGE_KIND_MASK,
        .routed = first & MESSAGE_ROUTED,
        .firm = first & MESSAGE_FIRM,
        .repeatable = first & FLAG_REPEATABLE,
        .all_wire2 = first & FLAG_ALL_WIRE2,
    };
    *deadline_us = get_deadline(in);
    if (header->routed) {
        message_get_route(in, header);
        header->bits = wire_get_u8(in);
    }
    return !in->failed;
}
