#include "relay/management/desk.h"

#include "relay/config/spelling.h"
#include "relay/management/outlet.h"

#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

void desk_notice(const struct desk *desk, enum notice_level level, const char *source,
                 uint64_t now_us, const char *format, ...)
{
    char text[RECORD_MAX_TEXT];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    struct notice notice = {.level = level, .source = source, .debug = 1, .text = text};
    desk->host.notice(desk->host.user, &notice, now_us);
}

static void complain(struct outlet *outlet, const struct config *config, const char *kind,
                     const struct spelling *spelling)
{
    if (spelling->nearest)
        outlet_end(outlet, OUTCOME_MISUSED, "%s has no %s \"%s\"; did you mean \"%s\"?",
                   config->name, kind, spelling->written, spelling->nearest);
    else
        outlet_end(outlet, OUTCOME_MISUSED, "%s has no %s \"%s\"; \"farwire status\" lists them",
                   config->name, kind, spelling->written);
}

const struct port_config *desk_need_port(const struct desk *desk, const char *name,
                                         struct outlet *outlet)
{
    const struct config *config = exchange_config(desk->exchange);
    struct spelling spelling = {.written = name};
    for (size_t i = 0; i < config->port_count; i++) {
        if (strcasecmp(config->ports[i].name, name) == 0)
            return &config->ports[i];
        spelling_consider(&spelling, config->ports[i].name);
    }
    complain(outlet, config, "port", &spelling);
    return NULL;
}

const struct peer_config *desk_need_peer(const struct desk *desk, const char *name,
                                         struct outlet *outlet)
{
    const struct config *config = exchange_config(desk->exchange);
    const struct peer_config *peer = config_find_peer(config, name);
    if (peer)
        return peer;
    struct spelling spelling = {.written = name};
    for (size_t i = 0; i < config->peer_count; i++)
        spelling_consider(&spelling, config->peers[i].name);
    complain(outlet, config, "peer", &spelling);
    return NULL;
}

const struct link_config *desk_link_in_use(const struct exchange *exchange,
                                           const struct peer_config *peer)
{
    const struct link_medium *medium = link_peer_status(exchange_peer(exchange, peer)).medium;
    for (size_t i = 0; i < LINK_MAX_PATHS && peer->links[i]; i++)
        if (exchange_medium(exchange, peer->links[i]) == medium)
            return peer->links[i];
    return NULL;
}
