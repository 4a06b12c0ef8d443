#include "relay/telemetry/conditions.h"

#include <assert.h>
#include <string.h>

#define KINDS(fault, recovery)                                                       \
    &(const struct event_kind){fault, EVENT_FAULT, NULL}, &(const struct event_kind) \
    {                                                                                \
        recovery, EVENT_RECOVERY, fault                                              \
    }

// clang-format off
static const struct condition_events conditions[CONDITION_COUNT] = {
    [CONDITION_LINK_DOWN] = {.starts = &event_link_down},
    [CONDITION_LINK_UNREADABLE] =
        {KINDS("link_unreadable", "link_readable"), "packets can be read again"},
    [CONDITION_AIR_USED_UP] =
        {KINDS("air_used_up", "air_available"), "there is air time again"},
    [CONDITION_CHANNEL_FULL] =
        {KINDS("channel_full", "channel_free"), "the channel is no longer full"},
    [CONDITION_PORT_DOWN] = {.starts = &event_port_down},
    [CONDITION_PORT_NOISE] =
        {KINDS("port_noisy", "port_clean"), "valid frames arrive again"},
    [CONDITION_PORT_UNROUTED] =
        {KINDS("port_unrouted", "port_routed"), "requests find a route"},
    [CONDITION_PORT_NO_MASTER] =
        {KINDS("master_unknown", "master_known"), "a master is known"},
    [CONDITION_SLAVE_DOWN] = {.starts = &event_slave_down},
    [CONDITION_SLAVE_UNRELIABLE] =
        {KINDS("slave_unreliable", "slave_reliable"), "the slave answers reliably"},
    [CONDITION_SLAVE_LATE] =
        {KINDS("slave_late", "slave_in_time"), "replies arrive in time"},
    [CONDITION_MIRROR_STALE] =
        {KINDS("mirror_stale", "mirror_fresh"), "mirrored replies are fresh"},
    [CONDITION_PEER_DOWN] = {.starts = &event_peer_down},
    [CONDITION_PEER_UNSTEADY] =
        {KINDS("peer_unsteady", "peer_steady"), "it no longer comes and goes"},
    [CONDITION_PEER_LOSSY] =
        {KINDS("loss_high", "loss_low"), "few packets are lost"},
    [CONDITION_PEER_ON_BACKUP] =
        {KINDS("peer_on_backup", "peer_on_primary"), "it is on its first link"},
    [CONDITION_NOT_REPEATER] =
        {KINDS("not_forwarding", "forwarding"), "its messages are forwarded"},
};
// clang-format on

const struct condition_events *condition_events(enum condition condition)
{
    assert(condition < CONDITION_COUNT);
    return &conditions[condition];
}

enum condition condition_named(const char *fault)
{
    enum condition condition = 0;
    while (condition < CONDITION_COUNT && strcmp(conditions[condition].starts->name, fault) != 0)
        condition++;
    return condition;
}
