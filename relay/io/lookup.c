/* evdns reads resolv.conf and hosts only once, and probes a failed server for ever. So each lookup
 * has a resolver of its own: it sees the servers that DHCP has set since boot, and nothing is left
 * to wake an idle relay. */
#include "relay/io/lookup.h"

#include "relay/io/address.h"
#include "relay/io/loop.h"

#include <event2/dns.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>

struct lookup {
    void (*done)(void *user, const struct lookup_result *result);
    void *user;
    uint16_t port;
    struct evdns_base *resolver;
    struct evdns_getaddrinfo_request *request;
    struct event *finish;
    struct lookup_result result;
};

static void on_finish(evutil_socket_t fd, short what, void *user)
{
    (void)fd, (void)what;
    struct lookup *lookup = user;
    if (lookup->resolver)
        evdns_base_free(lookup->resolver, 0);
    if (lookup->done)
        lookup->done(lookup->user, &lookup->result);
    event_free(lookup->finish);
    free(lookup);
}

/* Waits for the loop's next turn, as callbacks that evdns has queued still use the resolver. */
static void finish(struct lookup *lookup, const char *error)
{
    lookup->request = NULL;
    lookup->result.error = error;
    evtimer_add(lookup->finish, &(struct timeval){0});
}

static int compare_addresses(const void *one, const void *other)
{
    const struct link_address *left = one, *right = other;
    int by_family = (address_family(left) == AF_INET6) - (address_family(right) == AF_INET6);
    return by_family ? by_family : memcmp(left->host, right->host, sizeof left->host);
}

static void on_answer(int error, struct evutil_addrinfo *answers, void *user)
{
    struct lookup *lookup = user;
    struct lookup_result *result = &lookup->result;
    for (struct evutil_addrinfo *answer = answers; answer && result->count < LOOKUP_MAX_ADDRESSES;
         answer = answer->ai_next) {
        result->addresses[result->count] = address_from_socket(answer->ai_addr);
        result->addresses[result->count++].port = lookup->port;
    }
    qsort(result->addresses, result->count, sizeof *result->addresses, compare_addresses);
    if (answers)
        evutil_freeaddrinfo(answers);
    bool unknown = !error || error == EVUTIL_EAI_NONAME || error == EVUTIL_EAI_NODATA;
    finish(lookup, unknown ? "no such host; check its spelling"
                           : "no answer from a name server; check /etc/resolv.conf");
}

static void discard_message(int is_warning, const char *message)
{
    (void)is_warning, (void)message;
}

static void ask(struct lookup *lookup, struct loop *loop, const char *host)
{
    evdns_set_log_fn(discard_message); /* or it writes to stderr, which may block */
    lookup->resolver = evdns_base_new(loop_base(loop), 0);
    if (!lookup->resolver) {
        finish(lookup, "out of memory");
        return;
    }
    evdns_base_set_option(lookup->resolver, "timeout:", "3");
    /* Some routers' forwarders never answer for IPv6, or do not keep a question's case. */
    evdns_base_set_option(lookup->resolver, "getaddrinfo-allow-skew:", "1");
    evdns_base_set_option(lookup->resolver, "randomize-case:", "0");
    evdns_base_resolv_conf_parse(lookup->resolver, DNS_OPTIONS_ALL, "/etc/resolv.conf");
    evdns_base_set_option(lookup->resolver, "initial-probe-timeout:", "3600");
    if (evdns_base_count_nameservers(lookup->resolver) == 0) {
        finish(lookup, "no name server can be used; check /etc/resolv.conf");
        return;
    }
    struct evutil_addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_protocol = IPPROTO_UDP};
    lookup->request = evdns_getaddrinfo(lookup->resolver, host, NULL, &hints, on_answer, lookup);
}

struct lookup *lookup_start(struct loop *loop, const struct host_port *name,
                            void (*done)(void *user, const struct lookup_result *result),
                            void *user)
{
    struct lookup *lookup = malloc(sizeof *lookup);
    if (!lookup)
        return NULL;
    *lookup = (struct lookup){.done = done, .user = user, .port = name->port};
    lookup->finish = evtimer_new(loop_base(loop), on_finish, lookup);
    if (!lookup->finish) {
        free(lookup);
        return NULL;
    }
    lookup->result.count = address_parse(name->host, name->port, lookup->result.addresses);
    if (lookup->result.count)
        finish(lookup, NULL);
    else if (strchr(name->host, '%'))
        finish(lookup, "no such network interface");
    else
        ask(lookup, loop, name->host);
    return lookup;
}

void lookup_cancel(struct lookup *lookup)
{
    if (!lookup)
        return;
    lookup->done = NULL;
    if (lookup->request)
        evdns_getaddrinfo_cancel(lookup->request);
}
