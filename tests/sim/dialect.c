#include "tests/sim/dialect.h"

#include <stdlib.h>
#include <string.h>

const struct dialect dialects[] = {
    {"mdu", "@ 31 n", "@ B1 n 47BA", true, 0},
    {"umb", "10 @70 01F0 23 10 n", "10 01F0 @70 23 10 00 n 16 0000C841", true, 0x7000},
    {"md30", "00 @ 40 07 n", "@ 00 40 07 4400 n", true, 0},
    {"irs21", "@ 04 n", "@ 04 n 2A", true, 0},
    {"modbus", "@ 03 n 0001", "@ 03 02 n", true, 0},
    {"dnp3", "C4 @00 0004 C0 C1 01 n", "44 0004 @00 C0 C1 81 0000 n", true, 0},
    {"iec101", "68 5B @ n", "68 08 @ n 2A", true, 0},
    {"uni", "@ 3F n", "21 n @", false, 0},
    {NULL, NULL, NULL, false, 0},
};

const struct dialect *dialect_of(const char *protocol)
{
    for (const struct dialect *dialect = dialects; dialect->protocol; dialect++)
        if (strcmp(dialect->protocol, protocol) == 0)
            return dialect;
    abort();
}

static struct bytes spell(const char *pattern, uint8_t address, uint16_t number)
{
    struct bytes spelled;
    spelled.size = 0;
    for (const char *at = pattern; *at; at++) {
        if (*at == '@') {
            spelled.data[spelled.size++] = address;
        } else if (*at == 'n') {
            spelled.data[spelled.size++] = (uint8_t)number;
            spelled.data[spelled.size++] = (uint8_t)(number >> 8);
        } else if (*at != ' ') {
            spelled.data[spelled.size++] = (uint8_t)strtoul((char[]){at[0], at[1], 0}, NULL, 16);
            at++;
        }
    }
    return spelled;
}

struct bytes dialect_rebuild(const char *name, enum frame_origin origin, struct bytes stripped)
{
    const struct protocol *protocol = protocol_named(name);
    struct frame_context context = sample_context(origin);
    struct packed_frame packed = {{stripped.data, stripped.size}, protocol->rebuild != NULL};
    struct bytes whole;
    whole.size = protocol_unpack(protocol, packed, &context, whole.data, sizeof whole.data);
    if (!whole.size)
        abort();
    return whole;
}

struct bytes dialect_request(const struct dialect *dialect, uint8_t address, uint16_t number)
{
    return dialect_rebuild(dialect->protocol, FROM_MASTER,
                           spell(dialect->request, address, number));
}

struct bytes dialect_reply(const struct dialect *dialect, uint8_t address, uint16_t number)
{
    return dialect_rebuild(dialect->protocol, FROM_SLAVE, spell(dialect->reply, address, number));
}

/* Where the pattern puts a field, found by spelling it with the field changed. */
static size_t place_of(const char *pattern, uint8_t address, uint16_t number)
{
    struct bytes blank = spell(pattern, 0, 0), marked = spell(pattern, address, number);
    size_t at = 0;
    while (at < blank.size && blank.data[at] == marked.data[at])
        at++;
    return at;
}

bool dialect_read(const struct dialect *dialect, struct frame request, uint8_t *address,
                  uint16_t *number)
{
    uint8_t out[BYTES_CAPACITY], scratch[BYTES_CAPACITY];
    struct frame_context context = sample_context(FROM_MASTER);
    struct frame body =
        protocol_pack(protocol_named(dialect->protocol), request, &context, out, scratch).body;
    size_t number_at = place_of(dialect->request, 0, 1);
    if (body.size < number_at + 2)
        return false;
    *address = body.bytes[place_of(dialect->request, 1, 0)];
    *number = (uint16_t)(body.bytes[number_at] | body.bytes[number_at + 1] << 8);
    return *address && bytes_equal(dialect_request(dialect, *address, *number), request);
}

struct bytes request_of(const char *protocol, const char *stripped_hex)
{
    return sample_built(protocol, FROM_MASTER, stripped_hex);
}

struct bytes reply_of(const char *protocol, const char *stripped_hex)
{
    return sample_built(protocol, FROM_SLAVE, stripped_hex);
}
