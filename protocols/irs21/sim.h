/* A Lufft IRS21 road sensor, as its binary and ASCII protocols and an OPUS200 all see it. */
#pragma once

#include "protocols/equipment/model.h"

enum { IRS21_CELLS = 2048, IRS21_ID_CELL = 5, IRS21_HARDWARE = 4, IRS21_SOFTWARE = 23 };
enum { IRS21_DELAY_US = 100000 };

/* In the sensor's own digits. */
struct irs21_values {
    uint16_t temperatures[3]; /* internal, external 1 and 2: tenths of a degree above -50 C */
    uint8_t frequencies[4];
    uint8_t salt;     /* tenths of a percent */
    uint8_t freezing; /* tenths of a degree below 0 C */
    uint8_t radar;    /* 150 is dry; water lowers it and ice raises it */
    uint16_t film_um;
    uint8_t condition, physical_condition;
};

struct irs21 {
    struct sim_slave slave;
    uint16_t cells[IRS21_CELLS];
    uint8_t selector; /* ASCII */
};

struct irs21_values irs21_measure(const struct sim_slave *slave);
void irs21_power_on(struct sim_slave *slave);
