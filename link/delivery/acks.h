/* The acknowledgements that we owe a neighbour: on which path, by when, and in how much detail.
 *
 * An acknowledgement waits a little for a reply or other data to carry it. On a half-duplex channel
 * none is sent until the neighbour stops talking and asks. */
#pragma once

#include "link/packet/record.h"
#include "link/route/path.h"

/* What one packet has brought. */
struct ack_demand {
    bool asks, asks_in_full;
    bool urgent;      /* a ping, a gap or a repeat */
    size_t bytes;     /* that want acknowledging */
    uint32_t hold_us; /* how long a reply is worth waiting for; 0: none is coming */
};

struct ack_debt {
    uint64_t due_us;
    unsigned packets;
    size_t bytes;
    bool in_full;
};

struct acks {
    struct ack_debt debts[LINK_MAX_PATHS];
    uint64_t written;      /* the segment that the latest acknowledgement expected next */
    uint32_t reported_ppm; /* the loss that the latest full one told of */
    bool awaited;          /* the neighbour will repeat itself until our next one arrives */
};

void acks_init(struct acks *acks);
void acks_owe(struct acks *acks, const struct path *path, const struct ack_demand *demand,
              enum packet_turn turn, uint64_t now_us);
/* `ack` is an ACK or COMPACT record that has gone into a packet. */
void acks_written(struct acks *acks, const struct path *path, const struct link_record *ack);
/* Whether a compact acknowledgement of this segment number says all that is owed. */
bool acks_can_be_compact(const struct acks *acks, const struct path *path, uint64_t expected);
/* A schedule has acknowledged in our place. `says_all`: nothing more is needed, even if an
 * answer has been asked for. */
void acks_scheduled(struct acks *acks, const struct path *path, bool says_all);

static inline bool acks_has_told(const struct acks *acks, uint64_t expected)
{
    return acks->written == expected;
}

static inline uint64_t acks_due_us(const struct acks *acks, const struct path *path)
{
    return acks->debts[path_index(path)].due_us;
}

static inline bool acks_are_awaited(const struct acks *acks)
{
    return acks->awaited;
}
