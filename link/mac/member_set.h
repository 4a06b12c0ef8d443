/* A set of the stations that one base schedules, each known by a small index. On the air it is a
 * bitmap without the zero bytes at either end, so that one packet can speak of hundreds. */
#pragma once

#include "link/base/wire.h"

enum { MAX_MEMBERS = 1024 };

/* All zero is empty. */
struct member_set {
    uint64_t words[MAX_MEMBERS / 64];
};

static inline bool member_set_has(const struct member_set *set, unsigned index)
{
    return set->words[index / 64] >> index % 64 & 1;
}

static inline void member_set_add(struct member_set *set, unsigned index)
{
    set->words[index / 64] |= UINT64_C(1) << index % 64;
}

static inline void member_set_remove(struct member_set *set, unsigned index)
{
    set->words[index / 64] &= ~(UINT64_C(1) << index % 64);
}

/* The first member from `index` on, or MAX_MEMBERS. */
unsigned member_set_next(const struct member_set *set, unsigned index);
unsigned member_set_count(const struct member_set *set);

static inline bool member_set_is_empty(const struct member_set *set)
{
    return member_set_next(set, 0) == MAX_MEMBERS;
}

#define MEMBER_SET_FOREACH(index, set)                                     \
    for (unsigned(index) = member_set_next(set, 0); (index) < MAX_MEMBERS; \
         (index) = member_set_next(set, (index) + 1))

void member_set_put(struct wire_writer *out, const struct member_set *set);
void member_set_get(struct wire_reader *in, struct member_set *set);
