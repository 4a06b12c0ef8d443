/* The IRS21's quantities, which its three protocols share. */
#pragma once

#include "protocols/core/fields.h"

enum irs21_quantity {
    IRS21_SURFACE_TEMPERATURE, /* the first seven are in the order of command 02's sensors */
    IRS21_EXTERNAL_1,
    IRS21_EXTERNAL_2,
    IRS21_FREQUENCY_1000K,
    IRS21_FREQUENCY_500K,
    IRS21_FREQUENCY_200K,
    IRS21_FREQUENCY_51K,
    IRS21_SALT,
    IRS21_FREEZING,
    IRS21_FREEZING_IN_HALVES,
    IRS21_NORMALISED_FILM,
    IRS21_HUMIDITY_ADAPTATION,
    IRS21_FILM_HEIGHT,
    IRS21_CONDITION,
    IRS21_PHYSICAL_CONDITION,
    IRS21_OTHER_CONDITION, /* as an OPUS200 numbers them when it sends six values */
};

/* A measured value from the sensor's digits; none, if they are beyond the quantity's range. */
struct field *describe_irs21_value(struct description *out, enum irs21_quantity quantity,
                                   uint32_t digits);
/* The same from a share of the quantity's range, counted from its lowest value. */
struct field *describe_irs21_share(struct description *out, enum irs21_quantity quantity,
                                   uint32_t share, uint32_t whole);
