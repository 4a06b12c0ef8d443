#include "relay/exchange/port/remote.h"

#include "relay/exchange/port/basics.h"

#include <strings.h>

struct remote remote_make(uint16_t peer_id, const char *port)
{
    struct remote remote = {.peer_id = peer_id, .key = peer_id};
    for (size_t i = 0; i < CONFIG_NAME_SIZE - 1 && port[i]; i++) {
        remote.port[i] = port[i];
        remote.key = hash_mix(remote.key, (uint8_t)port[i] | 0x20U);
    }
    return remote;
}

struct remote remote_of(const struct remote_port *port)
{
    return remote_make(port->peer ? port->peer->id : 0, port->port);
}

bool remote_equal(const struct remote *one, const struct remote *other)
{
    return one->key == other->key && one->peer_id == other->peer_id &&
           strcasecmp(one->port, other->port) == 0;
}
