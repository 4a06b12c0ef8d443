/* The one list of protocols. Each line names a folder, whose frame.c defines NAME_protocol. */
#include "protocols/core/protocol.h"

#include <strings.h>

#define PROTOCOLS(X) \
    X(mdu)           \
    X(umb)           \
    X(md30)          \
    X(flatscan)      \
    X(irs21)         \
    X(irs21_ascii)   \
    X(opus200)       \
    X(modbus)        \
    X(modbus_tcp)    \
    X(dnp3)          \
    X(iec101)        \
    X(uni)           \
    X(async)         \
    X(ntcip)         \
    X(snmp)          \
    X(tls)           \
    X(modbus_ascii)

#define DECLARE(name) extern const struct protocol name##_protocol;
#define LIST(name) &name##_protocol,

PROTOCOLS(DECLARE)

static const struct protocol *const protocols[] = {PROTOCOLS(LIST) NULL};

const struct protocol *protocol_named(const char *name)
{
    const struct protocol *const *each = protocols;
    while (*each && strcasecmp((*each)->name, name) != 0)
        each++;
    return *each;
}

const struct protocol *protocol_of_family(uint8_t family)
{
    const struct protocol *const *each = protocols;
    while (*each && (*each)->family != family)
        each++;
    return *each;
}

const struct protocol *protocol_at(size_t index)
{
    const struct protocol *const *each = protocols;
    while (*each && index--)
        each++;
    return *each;
}
