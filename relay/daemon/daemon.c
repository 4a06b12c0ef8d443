#include "relay/daemon/daemon.h"

#include "relay/daemon/endpoints.h"
#include "relay/daemon/state.h"
#include "relay/daemon/supervisor.h"
#include "relay/daemon/wiring.h"
#include "relay/io/loop.h"
#include "relay/management/service.h"
#include "relay/telemetry/journal.h"
#include "relay/version.h"

#include <event2/event.h>
#include <signal.h>
#include <stdio.h>

enum { DEBUG_EVERY_FRAME = 2, WHY_SIZE = 512 };

struct daemon {
    struct config *config;
    struct config *retired; /* kept only when a reload ran out of memory halfway */
    struct voice voice;
    struct loop *loop;
    struct event *hangup;
    struct journal *journal;
    struct wiring *wiring;
    struct service *service;
    struct state *state;
    struct endpoints *endpoints;
    struct supervisor *supervisor;
};

static void on_notice(void *user, const struct notice *notice, uint64_t now_us)
{
    struct daemon *daemon = user;
    journal_notice(daemon->journal, notice, now_us);
    if (daemon->service)
        service_notice(daemon->service, notice, now_us);
    if (daemon->endpoints && notice->peer && notice->level == NOTICE_ALWAYS)
        endpoints_review(daemon->endpoints);
}

static void on_traffic(void *user, const struct traffic *traffic, unsigned debug, uint64_t now_us)
{
    struct daemon *daemon = user;
    if (debug >= DEBUG_EVERY_FRAME)
        journal_traffic(daemon->journal, traffic, wiring_dialogue(daemon->wiring, traffic->port));
    service_traffic(daemon->service, traffic, now_us);
}

static void on_peer_moved(void *user, const struct peer_config *peer)
{
    (void)peer;
    struct daemon *daemon = user;
    state_peer_moved(daemon->state);
}

static uint32_t on_management(void *user, const struct peer_config *from,
                              const struct link_delivery *delivery, uint64_t now_us)
{
    struct daemon *daemon = user;
    return service_management(daemon->service, from, delivery, now_us);
}

static void wake(void *user)
{
    struct daemon *daemon = user;
    wiring_wake(daemon->wiring);
}

static const char *port_trouble(void *user, const struct port_config *port)
{
    struct daemon *daemon = user;
    return wiring_port_trouble(daemon->wiring, port);
}

static const char *link_trouble(void *user, const struct link_config *link)
{
    struct daemon *daemon = user;
    return wiring_link_trouble(daemon->wiring, link);
}

static void say(struct daemon *daemon, const char *text)
{
    voice_say(&daemon->voice, (struct notice){.source = daemon->config->name}, "%s", text);
}

/* A remembered address is suggested first, so that a configured endpoint replaces it. */
static bool apply_config(struct daemon *daemon)
{
    struct exchange *exchange = wiring_exchange(daemon->wiring);
    endpoints_free(daemon->endpoints);
    daemon->endpoints = NULL;
    if (!journal_configure(daemon->journal, daemon->config) ||
        !exchange_configure(exchange, daemon->config, loop_now_us()))
        return false;
    service_configure(daemon->service, loop_now_us());
    state_configure(daemon->state);
    daemon->endpoints = endpoints_new(daemon->loop, exchange, &daemon->voice);
    wiring_wake(daemon->wiring);
    return daemon->endpoints;
}

static bool replace_config(struct daemon *daemon, struct config *config)
{
    daemon->retired = daemon->config;
    daemon->config = config;
    if (!apply_config(daemon)) {
        loop_stop(daemon->loop);
        return false;
    }
    config_free(daemon->retired);
    daemon->retired = NULL;
    say(daemon, "reloaded");
    return true;
}

struct complaints {
    struct daemon *daemon;
    const struct config_reporter *asker; /* or NULL */
};

static void pass_on_complaint(void *user, bool is_error, const char *line)
{
    struct complaints *complaints = user;
    say(complaints->daemon, line);
    if (complaints->asker)
        complaints->asker->report(complaints->asker->user, is_error, line);
}

static bool reload(void *user, const struct config_reporter *asker)
{
    struct daemon *daemon = user;
    struct complaints complaints = {daemon, asker};
    struct config_reporter reporter = {&complaints, pass_on_complaint};
    supervisor_reloading(daemon->supervisor);
    struct config *config = config_load(daemon->config->path, &reporter);
    if (!config)
        say(daemon, "reload refused; the old settings stay");
    bool applied = config && replace_config(daemon, config);
    supervisor_ready(daemon->supervisor);
    return applied;
}

static void on_hangup(evutil_socket_t number, short what, void *daemon)
{
    (void)number, (void)what;
    reload(daemon, NULL);
}

static bool assemble(struct daemon *daemon, struct log *log)
{
    struct exchange_observer observer = {daemon, on_traffic, on_notice, on_peer_moved,
                                         on_management};
    struct loop *loop = daemon->loop = loop_new();
    return loop && (daemon->journal = journal_new(loop, log, &daemon->voice)) &&
           (daemon->wiring = wiring_new(loop, &observer, &daemon->voice)) &&
           (daemon->state = state_new(loop, wiring_exchange(daemon->wiring), &daemon->voice)) &&
           (daemon->supervisor = supervisor_new(loop)) &&
           (daemon->hangup = evsignal_new(loop_base(loop), SIGHUP, on_hangup, daemon)) &&
           event_add(daemon->hangup, NULL) == 0;
}

static void dismantle(struct daemon *daemon)
{
    if (daemon->hangup)
        event_free(daemon->hangup);
    supervisor_free(daemon->supervisor);
    endpoints_free(daemon->endpoints);
    daemon->endpoints = NULL;
    service_free(daemon->service);
    daemon->service = NULL;
    wiring_free(daemon->wiring);
    state_free(daemon->state);
    journal_free(daemon->journal);
    loop_free(daemon->loop);
    config_free(daemon->config);
    if (daemon->retired)
        config_free(daemon->retired);
}

/* Sets `why` only when it has a better reason for failing than a lack of memory. */
static bool serve(struct daemon *daemon, char why[WHY_SIZE])
{
    struct service_host host = {daemon, reload, wake, on_notice, port_trouble, link_trouble};
    daemon->service = service_new(daemon->loop, wiring_exchange(daemon->wiring), daemon->config,
                                  &host, why, WHY_SIZE);
    if (!daemon->service || !apply_config(daemon))
        return false;
    say(daemon, "farwire " FARWIRE_VERSION " is running");
    supervisor_ready(daemon->supervisor);
    loop_run(daemon->loop);
    supervisor_stopping(daemon->supervisor);
    if (daemon->retired)
        return false;
    state_save_now(daemon->state);
    say(daemon, "stopped");
    return true;
}

bool daemon_run(struct config *config, struct log *log)
{
    struct daemon daemon = {.config = config, .voice = {&daemon, on_notice, wake}};
    char why[WHY_SIZE] = "out of memory or file descriptors";
    bool stopped_on_request = assemble(&daemon, log) && serve(&daemon, why);
    dismantle(&daemon);
    if (!stopped_on_request) {
        char line[LOG_MAX_LINE];
        snprintf(line, sizeof line, "farwire run: %s", why);
        log_write(log, line);
    }
    return stopped_on_request;
}
