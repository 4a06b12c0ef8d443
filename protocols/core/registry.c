/* The list of access modules. */
#include "protocols/core/protocol.h"

#include <strings.h>

#define MODULES(X) \
    X(mdu)         \
    X(umb)         \
    X(md30)        \
    X(flatscan)    \
    X(irs21)       \
    X(irs21_ascii) \
    X(opus200)     \
    X(modbus)      \
    X(modbus_tcp)  \
    X(dnp3)        \
    X(iec101)      \
    X(uni)         \
    X(async)

#define DECLARE(name) extern const struct protocol name##_protocol;
#define LIST(name) &name##_protocol,

MODULES(DECLARE)

static const struct protocol *const modules[] = {MODULES(LIST) NULL};

const struct protocol *protocol_named(const char *name)
{
    const struct protocol *const *module = modules;
    while (*module && strcasecmp((*module)->name, name) != 0)
        module++;
    return *module;
}

const struct protocol *protocol_of_family(uint8_t family)
{
    const struct protocol *const *module = modules;
    while (*module && (*module)->family != family)
        module++;
    return *module;
}

const struct protocol *protocol_at(size_t index)
{
    const struct protocol *const *module = modules;
    while (*module && index--)
        module++;
    return *module;
}
