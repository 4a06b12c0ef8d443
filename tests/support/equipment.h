/* A bus of simulated slaves on a virtual clock, for a test to talk to.
 *
 * Frames are written in their module's stripped form, as for bytes_from_hex. Whatever a slave sends
 * is also given to the decoder, which must find no flaw in it. */
#pragma once

#include "link/base/units.h"
#include "protocols/core/description.h"
#include "protocols/equipment/sim_bus.h"
#include "tests/support/samples.h"
#include "tests/support/test.h"

#define ADDRESSES(...)                            \
    .addresses = (const uint32_t[]){__VA_ARGS__}, \
    .address_count = sizeof((const uint32_t[]){__VA_ARGS__}) / sizeof(uint32_t)

/* Replaces any earlier bus. A delay or a baud rate of 0 means the usual one. */
struct sim_bus *equipment_start(const char *protocol, struct sim_bus_settings settings);

/* Sends a request and waits for 150 ms. What comes, all frames joined, must equal `replies`, or
 * only begin with them if they end in "...". Measurements that come unasked count too. */
#define ASK(request, replies) equipment_ask(request, replies, __FILE__, __LINE__)
#define DAMAGE(fault, replies) equipment_damage(fault, replies, __FILE__, __LINE__)
void equipment_ask(const char *request, const char *replies, const char *file, unsigned line);
void equipment_damage(enum frame_fault fault, const char *replies, const char *file, unsigned line);

/* Returns how many frames came meanwhile. */
unsigned equipment_wait(uint64_t duration_us);

/* The latest frame from a slave. */
struct bytes equipment_last_frame(void);
const struct description *equipment_last(void);
/* Its first field with that key, at any depth, in physical units; NaN if there is no value. */
double equipment_value(const char *key);
