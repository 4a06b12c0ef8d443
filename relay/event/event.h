/* What happens in a relay is told as typed events. Whoever notices something raises one into a
 * sink; the log, the monitor, history and alarms subscribe. Nothing that relays frames depends on
 * them. Pure.
 *
 * A kind is a constant beside the code that raises it, so a new one touches no other file:
 *
 *     static const struct event_kind jammed = {"port_jammed", EVENT_FAULT, NULL};
 *     static const struct event_kind freed = {"port_freed", EVENT_RECOVERY, "port_jammed"};
 *     event_raise(sink, (struct relay_event){.kind = &jammed, .port = port}, now_us, "jammed");
 *
 * Raise a fault when it starts and its recovery when it ends, about the same subject. In between,
 * status shows the fault's text. A fault also ends when its subject leaves the configuration. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

struct link_config;
struct peer_config;
struct port_config;

enum { EVENT_TEXT_SIZE = 1024 };

enum event_role {
    EVENT_DETAIL,   /* what became of one frame or packet: logged from `debug = 1`, and no more */
    EVENT_NOTE,     /* logged, kept in the history and given to `on-event`, as are the next three */
    EVENT_AUDIT,    /* a note of what an operator did, which no rate limit may leave out */
    EVENT_FAULT,    /* something needs attention from now on */
    EVENT_RECOVERY, /* a fault has ended */
};

struct event_kind {
    const char *name; /* snake_case, and public: users' programs match it */
    enum event_role role;
    const char *ends; /* a recovery: the name of its fault */
};

/* The subject is the first that is set of: a slave (`port` and `address`), `port`, `peer`, `link`;
 * or else the relay itself. Pointers are borrowed for the length of the call. */
struct relay_event {
    const struct event_kind *kind;
    const struct port_config *port;
    const struct peer_config *peer;
    const struct link_config *link;
    bool has_address;
    uint32_t address;
    bool muted;         /* a detail at a port with `debug = 0`, which only monitors show */
    const char *source; /* starts the line in the log; NULL: the subject's name */
    const char *text;   /* may quote a peer, and so need not be valid UTF-8 */
};

/* All zero is a sink that nobody listens to. */
struct event_sink {
    void *user;
    void (*publish)(void *user, const struct relay_event *event, uint64_t now_us);
};

/* Kinds that have no single home. */
extern const struct event_kind event_detail; /* "detail" */
extern const struct event_kind event_note;   /* "note": nothing that a program would look for */
extern const struct event_kind event_peer_up, event_peer_down;
extern const struct event_kind event_slave_up, event_slave_down;
extern const struct event_kind event_port_up, event_port_down;
extern const struct event_kind event_link_up, event_link_down;
extern const struct event_kind event_started, event_stopped, event_reloaded;

/* Publishes `event` with the formatted text. */
__attribute__((format(printf, 4, 5))) void event_raise(const struct event_sink *sink,
                                                       struct relay_event event, uint64_t now_us,
                                                       const char *format, ...);
__attribute__((format(printf, 4, 0))) void event_vraise(const struct event_sink *sink,
                                                        struct relay_event event, uint64_t now_us,
                                                        const char *format, va_list arguments);

/* `source`, or the name of the subject; NULL for the relay itself. */
const char *event_source(const struct relay_event *event);
