#include "link/packet/header.h"

#include "link/base/units.h"

enum {
    TYPE_LONG = 0x80,
    TYPE_HANDSHAKE = 0xC0,
    HANDSHAKE_RESPONSE = 0x20,
    HANDSHAKE_LAST_PART = 0x10,
    TURN_SHIFT = 6,
};

uint8_t packet_hint(uint16_t one_id, uint16_t other_id)
{
    return (uint8_t)((one_id + other_id) % PACKET_HINTS);
}

size_t packet_header_size(enum packet_form form, bool half_duplex)
{
    return (form == PACKET_SHORT ? 1U : form == PACKET_LONG ? 6U : 5U) + half_duplex;
}

void packet_put_header(struct wire_writer *out, const struct packet_header *header,
                       bool half_duplex)
{
    if (half_duplex)
        wire_put(out, (unsigned)header->turn << TURN_SHIFT | header->hint, 1);
    if (header->form == PACKET_SHORT) {
        wire_put(out, header->counter % TYPE_LONG, 1);
    } else if (header->form == PACKET_LONG) {
        wire_put(out, TYPE_LONG, 1);
        wire_put(out, header->from, 2);
        wire_put(out, header->counter, PACKET_LONG_COUNTER_BITS / 8);
    } else {
        unsigned response = header->form == PACKET_RESPONSE ? HANDSHAKE_RESPONSE : 0;
        unsigned last = header->last_part ? HANDSHAKE_LAST_PART : 0;
        wire_put(out, TYPE_HANDSHAKE | response | last | header->part, 1);
        wire_put(out, header->from, 2);
        wire_put(out, header->to, 2);
    }
}

bool packet_get_header(struct wire_reader *in, struct packet_header *header, bool half_duplex)
{
    uint8_t prefix = half_duplex ? wire_get_u8(in) : 0;
    uint8_t type = wire_get_u8(in);
    *header = (struct packet_header){
        .turn = (enum packet_turn)min_u64(prefix >> TURN_SHIFT, TURN_MORE),
        .hint = prefix % PACKET_HINTS,
    };
    if (type < TYPE_LONG) {
        header->counter = type;
    } else if (type == TYPE_LONG) {
        header->form = PACKET_LONG;
        header->from = wire_get_u16(in);
        header->counter = wire_get(in, PACKET_LONG_COUNTER_BITS / 8);
    } else if (type >= TYPE_HANDSHAKE) {
        header->form = type & HANDSHAKE_RESPONSE ? PACKET_RESPONSE : PACKET_INITIATION;
        header->last_part = type & HANDSHAKE_LAST_PART;
        header->part = type % PACKET_MAX_PARTS;
        header->from = wire_get_u16(in);
        header->to = wire_get_u16(in);
    } else {
        return false;
    }
    return !in->failed;
}

/* A quarter of the range is for packets that arrive late, the rest for those that were lost. */
uint64_t packet_counter(const struct packet_header *header, uint64_t expected)
{
    unsigned bits =
        header->form == PACKET_SHORT ? PACKET_SHORT_COUNTER_BITS : PACKET_LONG_COUNTER_BITS;
    return wire_widen(header->counter, bits, sub_saturating(expected, UINT64_C(1) << (bits - 2)));
}

bool packet_counter_is_near(uint64_t distance)
{
    return distance < 3 << (PACKET_SHORT_COUNTER_BITS - 2);
}
