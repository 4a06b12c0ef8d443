/* Numbered polls and their answers in each protocol, for tests that must hold for all of them. */
#pragma once

#include "tests/support/samples.h"

struct dialect {
    const char *protocol;
    /* Stripped forms in hex, where `@` is the address and `n` the number's two bytes. */
    const char *request, *reply;
    bool reply_has_address;
    uint32_t address_base; /* what a route adds to `@` */
};

/* All that have addresses, numbered requests and one-frame replies; ends with a NULL protocol. */
extern const struct dialect dialects[];
const struct dialect *dialect_of(const char *protocol);

struct bytes dialect_request(const struct dialect *dialect, uint8_t address, uint16_t number);
struct bytes dialect_reply(const struct dialect *dialect, uint8_t address, uint16_t number);
/* Which request this is; false if it is none, or is to address 0. */
bool dialect_read(const struct dialect *dialect, struct frame request, uint8_t *address,
                  uint16_t *number);

/* The whole frame for a stripped one. */
struct bytes dialect_rebuild(const char *protocol, enum frame_origin origin, struct bytes stripped);
struct bytes request_of(const char *protocol, const char *stripped_hex);
struct bytes reply_of(const char *protocol, const char *stripped_hex);
