#include "relay/event/event.h"

#include "relay/config/config.h"

#include <assert.h>
#include <stdio.h>

const struct event_kind event_detail = {"detail", EVENT_DETAIL, NULL};
const struct event_kind event_note = {"note", EVENT_NOTE, NULL};
const struct event_kind event_peer_down = {"peer_down", EVENT_FAULT, NULL};
const struct event_kind event_peer_up = {"peer_up", EVENT_RECOVERY, "peer_down"};
const struct event_kind event_slave_down = {"slave_down", EVENT_FAULT, NULL};
const struct event_kind event_slave_up = {"slave_up", EVENT_RECOVERY, "slave_down"};
const struct event_kind event_port_down = {"port_down", EVENT_FAULT, NULL};
const struct event_kind event_port_up = {"port_up", EVENT_RECOVERY, "port_down"};
const struct event_kind event_link_down = {"link_down", EVENT_FAULT, NULL};
const struct event_kind event_link_up = {"link_up", EVENT_RECOVERY, "link_down"};
const struct event_kind event_started = {"started", EVENT_NOTE, NULL};
const struct event_kind event_stopped = {"stopped", EVENT_NOTE, NULL};
const struct event_kind event_reloaded = {"reloaded", EVENT_NOTE, NULL};

void event_vraise(const struct event_sink *sink, struct relay_event event, uint64_t now_us,
                  const char *format, va_list arguments)
{
    assert((event.kind->role == EVENT_RECOVERY) == (event.kind->ends != NULL));
    if (!sink->publish)
        return;
    char text[EVENT_TEXT_SIZE];
    vsnprintf(text, sizeof text, format, arguments);
    event.text = text;
    event.source = event_source(&event);
    sink->publish(sink->user, &event, now_us);
}

void event_raise(const struct event_sink *sink, struct relay_event event, uint64_t now_us,
                 const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    event_vraise(sink, event, now_us, format, arguments);
    va_end(arguments);
}

const char *event_source(const struct relay_event *event)
{
    return event->source ? event->source
           : event->port ? event->port->name
           : event->peer ? event->peer->name
           : event->link ? event->link->name
                         : NULL;
}
