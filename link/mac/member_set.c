#include "link/mac/member_set.h"

enum { SET_BYTES = MAX_MEMBERS / 8 };

unsigned member_set_next(const struct member_set *set, unsigned index)
{
    for (; index < MAX_MEMBERS; index = (index | 63) + 1) {
        uint64_t rest = set->words[index / 64] >> index % 64;
        if (rest)
            return index + (unsigned)__builtin_ctzll(rest);
    }
    return MAX_MEMBERS;
}

unsigned member_set_count(const struct member_set *set)
{
    unsigned count = 0;
    for (size_t i = 0; i < MAX_MEMBERS / 64; i++)
        count += (unsigned)__builtin_popcountll(set->words[i]);
    return count;
}

static uint8_t byte_at(const struct member_set *set, size_t place)
{
    return (uint8_t)(set->words[place / 8] >> place % 8 * 8);
}

void member_set_put(struct wire_writer *out, const struct member_set *set)
{
    size_t first = member_set_next(set, 0) / 8;
    size_t end = SET_BYTES;
    while (end > first && !byte_at(set, end - 1))
        end--;
    wire_put(out, end - first, 1);
    if (end > first)
        wire_put(out, first, 1);
    for (size_t place = first; place < end; place++)
        wire_put(out, byte_at(set, place), 1);
}

void member_set_get(struct wire_reader *in, struct member_set *set)
{
    size_t size = wire_get_u8(in);
    size_t first = size ? wire_get_u8(in) : 0;
    in->failed |= first + size > SET_BYTES;
    *set = (struct member_set){0};
    for (size_t place = first; place < first + size && !in->failed; place++)
        set->words[place / 8] |= (uint64_t)wire_get_u8(in) << place % 8 * 8;
}
