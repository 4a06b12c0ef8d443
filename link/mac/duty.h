/* Air time over the last hour. Slices age out whole and late, so the sum never reads low. */
#pragma once

#include "link/base/units.h"

#define DUTY_HOUR_US MINUTES(60)
#define DUTY_SLICE_US SECONDS(10)

enum { DUTY_SLICES = DUTY_HOUR_US / DUTY_SLICE_US + 2 };

/* All zero is an hour of silence. */
struct duty {
    uint64_t newest; /* the number of the latest slice charged */
    uint64_t total_us;
    uint32_t slices_us[DUTY_SLICES];
};

uint64_t duty_used_us(const struct duty *duty, uint64_t now_us);
/* Charges a transmission to the slice in which it ends. */
void duty_charge(struct duty *duty, uint64_t end_us, uint64_t air_us);
/* The same for one that ended `age_us` ago, which may be before the clock began. */
void duty_charge_past(struct duty *duty, uint64_t air_us, uint64_t age_us, uint64_t now_us);
