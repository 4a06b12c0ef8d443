#include "link/delivery/redundancy.h"

#include "link/base/types.h"
#include "link/base/units.h"
#include "link/packet/record.h"

/* Copies are added until this few polls fail, or this many times fewer than would without them:
 * on a very bad path, the last fraction of a percent would cost more than it is worth. */
enum { TOLERATED_PPM = 4000, WORTHWHILE_FACTOR = 24 };

/* Where two retries fit, they do as well as copies would, and cost nothing until they are needed.
 */
static bool retries_fit(const struct path_stats *stats, uint64_t patience_us, uint64_t hold_us)
{
    /* The spread is too unsteady a figure to let the plan come and go with it. */
    uint64_t timeout_us = max_u64(path_stats_timeout_us(stats), stats->delay_us * 3 / 2);
    uint64_t slave_us = sub_saturating(hold_us, LINK_ACK_HOLD_US);
    return timeout_us + hold_us + timeout_us / 4 + stats->delay_us + slave_us <= patience_us;
}

struct redundancy redundancy_plan(const struct path_stats *stats, uint64_t patience_us,
                                  uint64_t hold_us)
{
    struct redundancy plan = {0};
    if (!stats->samples || retries_fit(stats, patience_us, hold_us))
        return plan;
    /* The two directions are usually alike, so each estimate steadies the other. */
    uint64_t out_ppm = (2 * (uint64_t)stats->loss_out_ppm + stats->loss_in_ppm) / 3;
    uint64_t in_ppm = (2 * (uint64_t)stats->loss_in_ppm + stats->loss_out_ppm) / 3;
    uint64_t request_ppm = out_ppm;
    uint64_t reply_ppm = in_ppm;
    uint64_t tolerated_ppm = max_u64(TOLERATED_PPM, (out_ppm + in_ppm) / WORTHWHILE_FACTOR);
    while (request_ppm + reply_ppm > tolerated_ppm) {
        if (plan.copies < RECORD_MAX_COPIES &&
            (request_ppm >= reply_ppm || plan.reply_copies == RECORD_MAX_COPIES)) {
            plan.copies++;
            request_ppm = request_ppm * out_ppm / MILLION;
        } else if (plan.reply_copies < RECORD_MAX_COPIES) {
            plan.reply_copies++;
            reply_ppm = reply_ppm * in_ppm / MILLION;
        } else {
            break;
        }
    }
    /* As far apart as the deadline allows, so that one fade does not take them all. */
    uint64_t slack_us = sub_saturating(patience_us, path_stats_timeout_us(stats) +
                                                        sub_saturating(hold_us, LINK_ACK_HOLD_US));
    if (redundancy_is_planned(&plan))
        plan.spacing_us = record_spacing_us(slack_us / (plan.copies + plan.reply_copies));
    return plan;
}
