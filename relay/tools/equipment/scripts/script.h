/* How to poll one protocol's slaves, and what the poller does for such a script.
 *
 * A query is a table of fixed requests, or a function. A function asks one question and returns;
 * the question names the function that goes on. The poll ends when nothing more is asked. */
#pragma once

#include "relay/tools/equipment/poller.h"
#include "relay/tools/equipment/telegram.h"

/* One poll of one slave. */
struct poll {
    const struct poller_settings *settings;
    uint32_t address;
    void *memory; /* the script's, of this slave: zeroed at first, and kept from poll to poll */
    size_t step;  /* the script's; 0 at first */
    struct description *values;
};

struct question {
    uint32_t command;
    struct frame data;
    /* If set, nothing is sent: the answer is the slave's first frame that this accepts. */
    bool (*awaits)(const struct description *frame);
    uint64_t await_us;

    /* All optional. `take` gets each frame of the answer, in place of poll_keep. */
    void (*take)(struct poll *poll, const struct description *reply);
    void (*then)(struct poll *poll);       /* unless the poll has failed */
    void (*unanswered)(struct poll *poll); /* in place of failing */
};

struct step {
    uint32_t command;
    struct frame data;
};

#define BYTES(text)                               \
    {                                             \
        (const uint8_t *)(text), sizeof(text) - 1 \
    }
#define STEPS(...)                               \
    .steps = (const struct step[]){__VA_ARGS__}, \
    .step_count = sizeof((const struct step[]){__VA_ARGS__}) / sizeof(struct step)

struct recipe {
    const struct step *steps;
    size_t step_count;
    bool reading_each; /* each step makes a reading of its own */
    void (*begin)(struct poll *poll);
};

struct script {
    const char *protocol;
    uint32_t usual_address, usual_master;
    size_t memory_size;
    size_t command_size; /* within a QUERY_MESSAGE */
    /* Optional. Completes a request's heading. */
    void (*address)(const struct poller_settings *settings, struct telegram *request);
    /* Optional. Comes before every query, and goes on with poll_begin_query. */
    void (*greet)(struct poll *poll);
    struct recipe recipes[QUERY_COUNT];
};

extern const struct script mdu_script, umb_script, md30_script, flatscan_script, irs21_script,
    irs21_ascii_script, opus200_script, modbus_script, modbus_tcp_script;

void poll_ask(struct poll *poll, const struct question *question);
void poll_begin_query(struct poll *poll);
/* A recipe's `begin` for QUERY_MESSAGE. */
void poll_send_message(struct poll *poll);

/* Adds a reply's fields to the values, but for details and keys that are there already.
 * A refusal or a flaw fails the poll. */
void poll_keep(struct poll *poll, const struct description *reply);
/* A `take` that keeps nothing, but fails as poll_keep does. */
void poll_check(struct poll *poll, const struct description *reply);
/* A copy that lasts as long as the values; empty when too much has been copied. */
struct frame poll_copy(struct poll *poll, struct frame bytes);
/* Hands the values over as a reading, and starts on another. */
void poll_publish(struct poll *poll);
/* The first failure is the one reported. The sentence will start with the slave's address. */
__attribute__((format(printf, 2, 3))) void poll_fail(struct poll *poll, const char *format, ...);
