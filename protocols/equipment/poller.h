/* A master that polls slaves by their protocol's script. Pure: frames and the time go in, and
 * requests and readings come out. */
#pragma once

#include "protocols/core/description.h"

#define POLLER_NEVER UINT64_MAX
#define POLLER_USUAL_MASTER UINT32_MAX

enum { POLLER_MAX_SLAVES = 256, POLLER_MAX_CHANNELS = 512, POLLER_MAX_OBJECTS = 64 };

/* What a poll asks for. Not every protocol offers each. */
enum query {
    QUERY_VALUES,
    QUERY_INFO,
    QUERY_STATUS,
    QUERY_PARAMETERS, /* MD30: a reading for each */
    QUERY_LISTEN,     /* the next measurement of a stream, which is left as it is */
    QUERY_SCAN,       /* a reading for each device on a UMB bus */
    QUERY_CHANNELS,   /* a reading for each channel of a UMB device */
    QUERY_MESSAGE,    /* sends `message` */
    QUERY_COUNT
};

/* What it points to must outlive the poller. */
struct poller_settings {
    const struct protocol *protocol;
    enum query query;
    const uint32_t *addresses; /* 1 to POLLER_MAX_SLAVES; none: the protocol's usual one */
    size_t address_count;
    uint32_t master;          /* our own address, or POLLER_USUAL_MASTER */
    const uint32_t *channels; /* UMB, at most POLLER_MAX_CHANNELS; none: all that it lists */
    size_t channel_count;
    uint8_t function; /* Modbus: 1 to 4, which reads these items; 0: the first ten registers */
    uint32_t first_item, last_item;
    const char *community;      /* SNMP; NULL: "public" */
    const char *const *objects; /* SNMP: read these in place of the usual values */
    size_t object_count;
    struct frame message; /* a command, as its bytes go on the wire, and its data */

    uint32_t rounds;      /* each polls every address; 0: for ever */
    uint64_t interval_us; /* from the start of one round to that of the next */
    uint64_t timeout_us;  /* 0: the protocol's rule for each command, plus `allowance_us` */
    uint64_t allowance_us;
    uint32_t retries; /* of a request that gets no answer */
};

struct poll_reading {
    /* Names the slave, and holds what was read: nothing, or only a part, if there is a problem. */
    const struct description *values;
    const char *problem; /* NULL, or one sentence that names the slave */
    uint64_t reply_us;   /* the longest that a request waited for its answer */
};

struct poller_sink {
    void *user;
    /* Returns 0 if the request has left; else when to try again, or POLLER_NEVER to give up. */
    uint64_t (*send)(void *user, struct frame request, uint64_t now_us);
    void (*reading)(void *user, const struct poll_reading *reading);
    void (*rest)(void *user); /* a poll is over, and the slave may be powered off */
};

struct poller_totals {
    uint64_t polls, failures;
};

bool poller_offers(const struct protocol *protocol, enum query query);
/* Whether the message of a QUERY_MESSAGE makes a valid request. */
bool poller_can_send(const struct protocol *protocol, struct frame message);

/* NULL when memory runs out. The query must be one that the protocol offers. */
struct poller *poller_new(const struct poller_settings *settings, const struct poller_sink *sink);
void poller_free(struct poller *poller);

/* Call poller_run after either of these. `text` says what was wrong with some bytes. */
void poller_hear(struct poller *poller, struct frame frame, uint64_t now_us);
void poller_hear_damage(struct poller *poller, const char *text);
/* Sends what is due, and returns when to call again; POLLER_NEVER after the last round. */
uint64_t poller_run(struct poller *poller, uint64_t now_us);

struct poller_totals poller_totals(const struct poller *poller);
