#include "relay/telemetry/telemetry.h"

#include "relay/io/loop.h"
#include "relay/telemetry/journal.h"

#include <stdlib.h>

struct telemetry {
    const struct config *config;
    const struct exchange *exchange;
    struct journal *journal;
    struct event_sink subscriber;
};

static void publish(void *user, const struct relay_event *raised, uint64_t now_us)
{
    struct telemetry *telemetry = user;
    struct relay_event event = *raised;
    if (!(event.source = event_source(raised)))
        event.source = telemetry->config ? telemetry->config->name : "farwire";
    journal_event(telemetry->journal, &event, now_us);
    if (telemetry->subscriber.publish)
        telemetry->subscriber.publish(telemetry->subscriber.user, &event, now_us);
}

struct event_sink telemetry_sink(struct telemetry *telemetry)
{
    return (struct event_sink){telemetry, publish};
}

void telemetry_subscribe(struct telemetry *telemetry, struct event_sink subscriber)
{
    telemetry->subscriber = subscriber;
}

bool telemetry_configure(struct telemetry *telemetry, const struct config *config)
{
    telemetry->config = config;
    return journal_configure(telemetry->journal, config);
}

void telemetry_attach(struct telemetry *telemetry, const struct exchange *exchange)
{
    telemetry->exchange = exchange;
}

void telemetry_log_frame(struct telemetry *telemetry, const struct traffic *traffic,
                         struct dialogue *dialogue)
{
    journal_traffic(telemetry->journal, traffic, dialogue);
}

struct telemetry *telemetry_new(struct loop *loop, struct log *log)
{
    struct telemetry *telemetry = calloc(1, sizeof *telemetry);
    if (telemetry && (telemetry->journal = journal_open(loop, log, telemetry_sink(telemetry))))
        return telemetry;
    free(telemetry);
    return NULL;
}

void telemetry_free(struct telemetry *telemetry)
{
    if (!telemetry)
        return;
    journal_free(telemetry->journal);
    free(telemetry);
}
