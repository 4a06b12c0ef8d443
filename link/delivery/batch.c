#include "link/delivery/batch.h"

#include "link/base/units.h"

/* Frames are coded against the last that was acknowledged, so a longer batch compresses worse. */
enum { MAX_UNASKED = 7 };
#define LONGEST_BATCH_US SECONDS(5)

bool batch_admit(struct batch *batch, const struct message *message, bool may, uint64_t now_us)
{
    if (message->kind != LINK_MEASUREMENT)
        return false;
    /* A fading peak, so that neither a short burst nor uneven spacing passes for a fast stream. */
    batch->interval_us = max_u64(min_u64(now_us - batch->latest_us, LONGEST_BATCH_US),
                                 batch->interval_us - batch->interval_us / 4);
    batch->latest_us = now_us;
    /* Half of each message's life is kept for its repair. */
    uint64_t end_us = now_us + min_u64((message->expires_us - now_us) / 2, LONGEST_BATCH_US);
    if (batch->count)
        end_us = min_u64(end_us, batch->end_us);
    if (!may || batch->count >= MAX_UNASKED || now_us + batch->interval_us * 5 / 4 >= end_us)
        return false;
    batch->count++;
    batch->end_us = end_us;
    batch->flush_us = min_u64(now_us + 2 * batch->interval_us + LINK_ACK_HOLD_US, end_us);
    return true;
}

void batch_close(struct batch *batch)
{
    batch->count = 0;
}

uint64_t batch_flush_us(const struct batch *batch)
{
    return batch->count ? batch->flush_us : LINK_NEVER;
}
