/* What a MAC reads: group packets, enrolments, repairs and notes. A group message is also read as
 * a member would read it from a base that has signed these very bytes. */
#include "link/mac/member.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_slots(const struct schedule *schedule, unsigned index)
{
    struct schedule_slot slot = schedule_slot_of(schedule, index);
    if (slot.start_us + slot.length_us > schedule_length_us(schedule))
        abort();
}

static void read_as_member(struct group_parts *parts)
{
    static struct group_keys keys;
    static struct group_message message;
    struct group_enrolment enrolment = {.rank = 1, .index = 3, .member_count = 8};
    struct member member = {0};
    if (!keys.epoch) {
        group_create(&keys, (uint8_t[GROUP_KEY_SIZE]){1});
        group_rekey(&keys, (uint8_t[GROUP_KEY_SIZE]){2});
    }
    group_enrol(&keys, &enrolment);
    member_enrol(&member, &enrolment, 2, 1);
    size_t signed_size = parts->size - GROUP_SIGNATURE_SIZE;
    crypto_sign_detached(parts->bytes + signed_size, NULL, parts->bytes, signed_size, keys.signing);
    if (!member_open(&member, parts, &message, 3))
        return;
    member_follow(&member, &message.schedule, 3);
    member_take_broadcast(&member, &message.broadcast, 3);
    if (member_take_broadcast(&member, &message.broadcast, 3))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct group_parts parts;
    static struct group_message message;
    struct wire_reader in = {.at = data, .left = size};
    struct group_enrolment enrolment;
    struct note note;
    note_find(in, &note);
    note_rides_with_data(in);
    if (group_get_enrolment(in, &enrolment) && enrolment.index >= MAX_MEMBERS)
        abort();
    group_get_repair(&(struct wire_reader){.at = data, .left = size}, &(struct group_repair){0});

    parts.size = parts.next = 0;
    while (in.left) {
        size_t length = wire_get_u8(&in);
        const uint8_t *packet = wire_get_bytes(&in, length);
        if (!packet)
            break;
        if (!group_is_packet(packet, length) || !group_join(&parts, packet, length) ||
            !group_open(&parts, NULL, &message))
            continue;
        check_slots(&message.schedule, 3);
        read_as_member(&parts);
    }
    return 0;
}
