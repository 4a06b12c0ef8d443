/* Gives service messages, and counts the drops that they explain. */
#include "relay/exchange/port.h"

#include <stdarg.h>
#include <stdio.h>

enum { NOTICE_SIZE = 256 };

/* Frames go first, so that a monitor shows a frame before what became of it. */
static void announce(struct exchange *exchange, const struct notice *notice)
{
    exchange_flush_sightings(exchange);
    if (exchange->observer.notice)
        exchange->observer.notice(exchange->observer.user, notice, exchange->now_us);
    struct relay_event event = {
        .kind = notice->level == NOTICE_ALWAYS ? &event_note : &event_detail,
        .port = notice->port,
        .peer = notice->peer,
        .muted = notice->level != NOTICE_ALWAYS && !notice->debug,
        .source = notice->source,
    };
    if (strcmp(notice->text, SAY_PEER_UP) == 0)
        event.kind = &event_peer_up;
    if (strcmp(notice->text, SAY_PEER_DOWN) == 0)
        event.kind = &event_peer_down;
    event_raise(&exchange->observer.events, event, exchange->now_us, "%s", notice->text);
}

static void announce_at(struct port *port, enum notice_level level, uint16_t peer_id,
                        const char *text)
{
    const struct peer_config *peer = exchange_peer_with_id(port->exchange, peer_id);
    announce(port->exchange, &(struct notice){level, port->config->name, port->config, peer,
                                              port->stats.debug, text});
}

#define FORMAT_INTO(text, format)                         \
    do {                                                  \
        va_list arguments;                                \
        va_start(arguments, format);                      \
        vsnprintf(text, sizeof(text), format, arguments); \
        va_end(arguments);                                \
    } while (0)

void exchange_say(struct exchange *exchange, enum notice_level level, const char *source,
                  const struct peer *peer, const char *format, ...)
{
    char text[NOTICE_SIZE];
    FORMAT_INTO(text, format);
    announce(exchange, &(struct notice){level, source, NULL, peer ? peer->config : NULL, 1, text});
}

void port_say(struct port *port, uint16_t peer_id, const char *format, ...)
{
    char text[NOTICE_SIZE];
    FORMAT_INTO(text, format);
    announce_at(port, NOTICE_PROBLEM, peer_id, text);
}

void port_drop(struct port *port, unsigned drop, uint16_t peer_id, const char *format, ...)
{
    char text[NOTICE_SIZE];
    FORMAT_INTO(text, format);
    port->stats.drops[drop]++;
    announce_at(port, NOTICE_PROBLEM, peer_id, text);
}

void port_complain(struct port *port, unsigned drop, uint16_t peer_id, const char *format, ...)
{
    char text[sizeof port->stats.complaint];
    FORMAT_INTO(text, format);
    bool is_new = strcmp(text, port->stats.complaint) != 0;
    memcpy(port->stats.complaint, text, strlen(text) + 1);
    port->complaint_about = peer_id;
    port->stats.drops[drop]++;
    announce_at(port, is_new ? NOTICE_ALWAYS : NOTICE_PROBLEM, peer_id, text);
}

const char *peer_name(const struct port *port, uint16_t peer_id)
{
    const struct peer_config *peer = exchange_peer_with_id(port->exchange, peer_id);
    if (peer)
        return peer->name;
    return peer_id ? "a removed peer" : "this relay";
}

const char *family_name(uint8_t family)
{
    const struct protocol *protocol = protocol_of_family(family);
    return protocol ? protocol->name : "an unknown protocol";
}

const char *side_name(const struct port *port)
{
    return port->config->wired_to == WIRED_TO_MASTER ? "master" : "slave";
}

bool port_drop_in_own_words(struct port *port, unsigned drop, struct frame_problem problem)
{
    char text[NOTICE_SIZE];
    if (!port->protocol->explain || !port->protocol->explain(&problem, text, sizeof text))
        return false;
    port_drop(port, drop, 0, "%s", text);
    return true;
}

static const char *medium_name(const struct exchange *exchange, const struct link_medium *link)
{
    const struct medium *medium = link ? link_medium_user(link) : NULL;
    return medium ? medium->config->name : exchange->config->name;
}

static void explain_refused_packet(struct exchange *exchange, struct peer *peer, const char *source,
                                   enum link_drop drop)
{
    bool is_handshake = drop == LINK_DROP_HANDSHAKE || drop == LINK_DROP_VERSION;
    enum notice_level level = NOTICE_PROBLEM;
    if (is_handshake && peer && !peer->keys_doubted) {
        peer->keys_doubted = true;
        level = NOTICE_ALWAYS;
    }
    if (drop == LINK_DROP_HANDSHAKE)
        exchange_say(exchange, level, source, peer, SAY_HANDSHAKE_FAILED);
    else if (drop == LINK_DROP_VERSION)
        exchange_say(exchange, level, source, peer, SAY_VERSION_UNKNOWN);
    else if (drop == LINK_DROP_NOT_FORWARDED)
        exchange_say(exchange, level, source, peer, SAY_NOT_FORWARDED);
    else if (drop == LINK_DROP_HOP_LIMIT)
        exchange_say(exchange, level, source, peer, SAY_HOP_LIMIT);
    /* Duplicates, noise and scans are a link's daily bread: they are counted, and that is all. */
}

void exchange_explain_event(struct exchange *exchange, const struct link_event *event)
{
    struct peer *peer = event->peer ? link_peer_user(event->peer) : NULL;
    const char *medium = medium_name(exchange, event->medium);
    const char *source = peer ? peer->config->name : medium;
    if (event->kind == LINK_PEER_UP && peer) {
        peer->keys_doubted = false;
        exchange_say(exchange, NOTICE_ALWAYS, source, peer, SAY_PEER_UP);
    } else if (event->kind == LINK_PEER_DOWN) {
        exchange_say(exchange, NOTICE_ALWAYS, source, peer, SAY_PEER_DOWN);
    } else if (event->kind == LINK_PEER_RESTARTED) {
        exchange_say(exchange, NOTICE_ALWAYS, source, peer, SAY_PEER_RESTARTED);
    } else if (event->kind == LINK_PEER_SWITCHED) {
        exchange_say(exchange, NOTICE_ALWAYS, source, peer, SAY_PEER_SWITCHED, medium);
    } else if (event->kind == LINK_DROPPED && !event->outgoing) {
        explain_refused_packet(exchange, peer, source, event->drop);
    }
}
