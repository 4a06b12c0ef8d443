/* The objects of a small NTCIP 1203 sign, for the simulated agent: some facts about itself, two
 * changeable messages, and the one on its face. Objects are numbered in the order of a walk. */
#pragma once

#include "protocols/snmp/ber.h"

enum { SIGN_OBJECTS = 33, SIGN_MAX_TEXT = 200 };

/* As SNMP version 1 numbers them. */
enum sign_error { SIGN_DONE, SIGN_TOO_BIG, SIGN_NO_SUCH_NAME, SIGN_BAD_VALUE, SIGN_FAILED = 5 };

/* It holds no pointers, so a copy can try out a set. */
struct sign {
    struct sign_value {
        int64_t number;
        size_t size;
        uint8_t octets[SIGN_MAX_TEXT];
    } values[SIGN_OBJECTS];
};

void sign_power_on(struct sign *sign);
void sign_measure(struct sign *sign, uint64_t uptime_us, double air_c, bool pixels_fail);

/* The object of this name, or with `next` the first after it; SIGN_OBJECTS if there is none. */
size_t sign_find(const struct ber_oid *name, bool next);
/* Writes the object's name and then its value. */
void sign_write(const struct sign *sign, size_t object, struct writer *writer);
enum sign_error sign_set(struct sign *sign, size_t object, struct ber_element value);
/* Keeps from a failed trial only what tells why it failed. */
void sign_keep_error(struct sign *sign, const struct sign *trial);
