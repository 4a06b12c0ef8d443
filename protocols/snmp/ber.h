/* The Basic Encoding Rules of X.690, as far as SNMP uses them (RFC 3417, section 8): tags of one
 * byte, and definite lengths, which may be longer than they need to be.
 *
 * Reading is bounded by construction. An element's contents are a part of the reader that it came
 * from, nothing here recurses, and a fault fails the reader like any overrun. */
#pragma once

#include "protocols/core/module.h"

enum {
    BER_INTEGER = 0x02,
    BER_OCTETS = 0x04,
    BER_NULL = 0x05,
    BER_OID = 0x06,
    BER_SEQUENCE = 0x30
};
enum { BER_MAX_PADDED = 4, BER_MAX_ARCS = 128 };

struct ber_header {
    uint8_t tag;
    uint8_t padded; /* the bytes that state the length, if fewer would do; else 0 */
    size_t length;
};

struct ber_element {
    uint8_t tag, padded;
    struct frame contents, whole;
};

struct ber_oid {
    uint32_t arcs[BER_MAX_ARCS];
    size_t count;
};

/* Both are all zero if the reader fails. */
struct ber_header ber_read_header(struct reader *reader);
struct ber_element ber_read(struct reader *reader);
/* Also fails the reader if the tag is another. */
struct ber_element ber_expect(struct reader *reader, uint8_t tag);

/* False if the contents are no such value, or it is out of range. */
bool ber_get_integer(struct frame contents, int64_t *value);
bool ber_get_oid(struct frame contents, struct ber_oid *oid);
/* Like strcmp, in the order of a walk. */
int ber_compare_oids(const struct ber_oid *one, const struct ber_oid *other);

void ber_write(struct writer *writer, uint8_t tag, struct frame contents);
void ber_write_integer(struct writer *writer, uint8_t tag, int64_t value);
void ber_write_oid(struct writer *writer, const struct ber_oid *oid);
/* Makes an element of all that was written from `start` on, by putting a header before it. */
void ber_enclose(struct writer *writer, size_t start, uint8_t tag, uint8_t padded);
