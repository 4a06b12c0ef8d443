#include "link/mac/note.h"

#include "link/base/units.h"
#include "link/packet/record.h"

enum { MOST_SHED_PPM = 100 * MILLION };
enum {
    FLAG_LEADER = 0x80,
    FLAG_BACKGROUND = 0x40,
    FLAG_COLLIDED = 0x20,
    FLAG_KEEPS_TURN = 0x10,
    FLAG_RECEIPT = 0x08,
    EPOCH_MASK = 0x07,
};

/* A share is coded as the time that it is of one second, which has as many microseconds as the
 * whole has parts. */
size_t note_write(const struct note *note, uint8_t bytes[NOTE_MAX_SIZE])
{
    bytes[0] = (uint8_t)(note->from_leader * FLAG_LEADER | note->background * FLAG_BACKGROUND |
                         note->collided * FLAG_COLLIDED | note->keeps_turn * FLAG_KEEPS_TURN |
                         note->has_receipt * FLAG_RECEIPT | note->epoch);
    bytes[1] = wire_us_to_code(note->time_us);
    bytes[2] = note->has_receipt ? note->receipt : wire_us_to_code(note->shed_ppm);
    return bytes[2] ? 3 : bytes[1] ? 2 : 1;
}

static struct note read_note(const uint8_t *bytes, size_t size)
{
    struct wire_reader in = {.at = bytes, .left = size};
    uint8_t flags = wire_get_u8(&in);
    struct note note = {
        .from_leader = flags & FLAG_LEADER,
        .background = flags & FLAG_BACKGROUND,
        .time_us = wire_code_to_us(wire_get_u8(&in)),
    };
    note.has_receipt = flags & FLAG_RECEIPT;
    note.collided = flags & FLAG_COLLIDED;
    note.keeps_turn = flags & FLAG_KEEPS_TURN;
    note.epoch = flags & EPOCH_MASK;
    note.receipt = wire_get_u8(&in);
    if (!note.has_receipt)
        note.shed_ppm = (uint32_t)min_u64(wire_code_to_us(note.receipt), MOST_SHED_PPM);
    return note;
}

bool note_find(struct wire_reader records, struct note *note)
{
    for (struct link_record record; record_get(&records, &record);) {
        if (record.type == RECORD_EXTENSION && record.code == RECORD_CODE_MAC) {
            *note = read_note(record.bytes, record.size);
            return true;
        }
    }
    return false;
}

bool note_rides_with_data(struct wire_reader records)
{
    for (struct link_record record; record_get(&records, &record);)
        if (record.type == RECORD_DATA || record.type == RECORD_SKIP ||
            (record.type == RECORD_COMPACT && record.size))
            return true;
    return false;
}
