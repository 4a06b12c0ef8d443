#include "link/session/tags.h"

enum { KIND_DATAGRAM = 1, KIND_HALF_DUPLEX, KIND_RELIABLE };
enum { ENTRY_BITS = 4, ENTRY_KIND = 0x7, ENTRY_SHORT = 0x8 };

/* The paths of one kind in an offer. */
struct tags_wishes {
    unsigned count;
    unsigned short_bits; /* bit n: the nth of them */
};

uint8_t tags_medium_kind(const struct link_medium_settings *medium)
{
    if (medium_is_half_duplex(medium))
        return KIND_HALF_DUPLEX;
    return medium_is_reliable(medium) ? KIND_RELIABLE : KIND_DATAGRAM;
}

static bool wants_short(const struct link_medium_settings *medium)
{
    return medium->tag == LINK_TAG_DEFAULT ? medium_is_paced(medium)
                                           : medium->tag == LINK_TAG_SHORT;
}

uint16_t tags_offer(const struct path_set *paths)
{
    unsigned offer = 0;
    for (size_t i = 0; i < paths->count; i++) {
        const struct link_medium_settings *medium = paths->paths[i].medium;
        offer |= (tags_medium_kind(medium) | (wants_short(medium) ? ENTRY_SHORT : 0U))
                 << i * ENTRY_BITS;
    }
    return (uint16_t)offer;
}

static struct tags_wishes wishes_in(unsigned offer, unsigned kind)
{
    struct tags_wishes wishes = {0};
    for (; offer; offer >>= ENTRY_BITS)
        if ((offer & ENTRY_KIND) == kind)
            wishes.short_bits |= (offer & ENTRY_SHORT ? 1U : 0U) << wishes.count++;
    return wishes;
}

static bool are_all_short(struct tags_wishes wishes)
{
    return wishes.count && wishes.short_bits == (1U << wishes.count) - 1;
}

bool tags_are_short(const struct path *path, uint16_t peer_offer)
{
    unsigned kind = tags_medium_kind(path->medium);
    unsigned offer = tags_offer(path->set);
    struct tags_wishes ours = wishes_in(offer, kind);
    struct tags_wishes theirs = wishes_in(peer_offer, kind);
    /* As when two modems at a site lead to one socket at the centre: any path may meet any. */
    if (ours.count != theirs.count)
        return are_all_short(ours) && are_all_short(theirs);
    unsigned rank = wishes_in(offer & ((1U << path_index(path) * ENTRY_BITS) - 1), kind).count;
    return (ours.short_bits & theirs.short_bits) >> rank & 1;
}
