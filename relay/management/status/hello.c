#include "relay/management/status/hello.h"

#include "link/base/units.h"
#include "relay/exchange/stats.h"
#include "relay/io/loop.h"
#include "relay/telemetry/telemetry.h"
#include "relay/version.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum { FLOW = EXCHANGE_MANAGEMENT_FLOW + 0x1000, HELLO_SIZE = 1 + sizeof FARWIRE_VERSION };

#define LIFETIME_US MINUTES(10)
#define RADIO_WAIT_US MINUTES(5) /* and at random as much again */

struct hellos {
    const struct management_context *context;
    struct loop_timer *timer;
    uint64_t due_us, radio_wait_us;
    uint64_t told_for[UINT16_MAX + 1]; /* by id: 1 more than the peer's `returned_us` */
};

void send_unasked(const struct management_context *context, const struct peer_config *to,
                  uint8_t type, const char *text, uint64_t now_us)
{
    struct link_message message = {.prefix = &type,
                                   .prefix_size = 1,
                                   .bytes = (const uint8_t *)text,
                                   .size = strlen(text),
                                   .kind = LINK_BACKGROUND,
                                   .flow = FLOW,
                                   .topic = type,
                                   .lifetime_us = LIFETIME_US,
                                   .repeatable = true};
    link_send(exchange_peer(context->exchange, to), &message, now_us);
    context_wake_link(context);
}

static uint64_t returned_us(const struct hellos *hellos, const struct peer_config *peer)
{
    return exchange_peer_stats(hellos->context->exchange, peer)->returned_us;
}

static bool is_told(const struct hellos *hellos, const struct peer_config *peer)
{
    return hellos->told_for[peer->id] == returned_us(hellos, peer) + 1;
}

static void tell(struct hellos *hellos, const struct peer_config *peer, uint8_t type,
                 uint64_t now_us)
{
    hellos->told_for[peer->id] = returned_us(hellos, peer) + 1;
    send_unasked(hellos->context, peer, type, FARWIRE_VERSION, now_us);
}

static void schedule(struct hellos *hellos, uint64_t at_us)
{
    hellos->due_us = min_u64(hellos->due_us, at_us);
    loop_timer_set(hellos->timer, hellos->due_us);
}

static void on_timer(void *user)
{
    struct hellos *hellos = user;
    const struct config *config = context_config(hellos->context);
    uint64_t now_us = loop_now_us();
    hellos->due_us = UINT64_MAX;
    for (const struct peer_config *peer = config->peers; peer < config->peers + config->peer_count;
         peer++) {
        if (peer->id > config->id || is_told(hellos, peer))
            continue;
        struct link_peer_status status = context_peer_status(hellos->context, peer);
        if (!status.up || status.wire_version == 1)
            continue;
        bool is_slow = context_air_us(hellos->context, peer, HELLO_SIZE) > 0;
        uint64_t due_us = returned_us(hellos, peer) + (is_slow ? hellos->radio_wait_us : 0);
        if (due_us <= now_us)
            tell(hellos, peer, HELLO_TYPE, now_us);
        else
            schedule(hellos, due_us);
    }
}

void hellos_consider(struct hellos *hellos, const struct peer_config *peer, uint64_t now_us)
{
    if (peer->id < context_config(hellos->context)->id)
        schedule(hellos, now_us);
}

void hellos_receive(struct hellos *hellos, const struct peer_config *from, struct frame message,
                    uint64_t now_us)
{
    char *version = telemetry_versions(hellos->context->host.telemetry)->of[from->id];
    size_t length = 0;
    while (1 + length < message.size && length < VERSION_TEXT_SIZE - 1 &&
           isgraph(message.bytes[1 + length]))
        length++;
    memcpy(version, message.bytes + 1, length);
    version[length] = '\0';
    if (message.bytes[0] == HELLO_TYPE && !is_told(hellos, from))
        tell(hellos, from, HELLO_ANSWER_TYPE, now_us);
}

struct hellos *hellos_new(struct loop *loop, const struct management_context *context)
{
    struct hellos *hellos = calloc(1, sizeof *hellos);
    if (!hellos || !(hellos->timer = loop_timer_new(loop, on_timer, hellos))) {
        free(hellos);
        return NULL;
    }
    hellos->context = context;
    hellos->due_us = UINT64_MAX;
    hellos->radio_wait_us = RADIO_WAIT_US + randombytes_uniform((uint32_t)RADIO_WAIT_US);
    return hellos;
}

void hellos_free(struct hellos *hellos)
{
    if (hellos)
        loop_timer_free(hellos->timer);
    free(hellos);
}
