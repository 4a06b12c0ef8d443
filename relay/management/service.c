#include "relay/management/service.h"

#include "relay/io/loop.h"
#include "relay/management/control.h"
#include "relay/management/web/web.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

struct service {
    struct desk desk;
    struct management management;
    struct loop_timer *timer;
    struct control *control;
    struct history history; /* kept only for the web page */
    struct web *web;
};

static void schedule(void *user)
{
    struct service *service = user;
    loop_timer_set(service->timer, management_due(&service->management));
}

static void on_timer(void *user)
{
    struct service *service = user;
    management_run(&service->management, loop_now_us());
    schedule(service);
}

static bool assemble(struct service *service, struct loop *loop)
{
    service->timer = loop_timer_new(loop, on_timer, service);
    service->control = control_new(loop, &service->management, schedule, service);
    service->web = web_new(loop, &service->desk, &service->history);
    return service->timer && service->control && service->web &&
           management_init(&service->management, &service->desk, (uint16_t)randombytes_random());
}

struct service *service_new(struct loop *loop, struct exchange *exchange,
                            const struct config *config, const struct service_host *host, char *why,
                            size_t why_capacity)
{
    snprintf(why, why_capacity, "out of memory");
    struct service *service = calloc(1, sizeof *service);
    if (!service)
        return NULL;
    service->desk = (struct desk){.exchange = exchange, .host = *host, .started_us = loop_now_us()};
    if (assemble(service, loop) &&
        control_listen(service->control, config->control_path, why, why_capacity))
        return service;
    service_free(service);
    return NULL;
}

void service_free(struct service *service)
{
    if (!service)
        return;
    web_free(service->web);
    history_clear(&service->history);
    control_free(service->control);
    management_clear(&service->management);
    loop_timer_free(service->timer);
    free(service);
}

void service_configure(struct service *service, uint64_t now_us)
{
    const struct config *config = exchange_config(service->desk.exchange);
    char why[RECORD_MAX_TEXT];
    if (!control_listen(service->control, config->control_path, why, sizeof why))
        desk_notice(&service->desk, NOTICE_ALWAYS, config->name, now_us,
                    "the control socket stays where it was: %s", why);
    if (config->http.host)
        history_configure(&service->history, service->desk.exchange);
    else
        history_clear(&service->history);
    web_listen(service->web, &config->http);
    management_run(&service->management, now_us); /* a viewer may have lost its leave */
    schedule(service);
}

void service_traffic(struct service *service, const struct traffic *traffic, uint64_t now_us)
{
    history_note(&service->history, service->desk.exchange, traffic, now_us);
    if (LIST_EMPTY(&service->desk.monitors))
        return;
    jobs_show_traffic(&service->desk, traffic, now_us);
    schedule(service);
}

void service_notice(struct service *service, const struct notice *notice, uint64_t now_us)
{
    if (LIST_EMPTY(&service->desk.monitors))
        return;
    jobs_show_notice(&service->desk, notice, now_us);
    schedule(service);
}

uint32_t service_management(struct service *service, const struct peer_config *from,
                            const struct link_delivery *delivery, uint64_t now_us)
{
    management_receive(&service->management, from, delivery, now_us);
    schedule(service);
    return 0;
}
