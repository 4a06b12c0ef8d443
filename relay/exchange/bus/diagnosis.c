#include "relay/exchange/bus/diagnosis.h"

#include <stdlib.h>

enum {
    ECHO_SAMPLE = 64, /* bytes of a request that are compared */
    ECHO_AFTER = 3,   /* requests in a row, either way */
    DEAF_AFTER_POLLS = 3,
    DEAF_AFTER_US = 20000000,
    MAX_DEAF_US = 1800000000,
};

static const struct event_kind echo = {"echo_suspected", EVENT_FAULT, NULL};
static const struct event_kind echo_ended = {"echo_ended", EVENT_RECOVERY, "echo_suspected"};
static const struct event_kind reopened = {"port_reopened", EVENT_NOTE, NULL};

struct bus_diagnosis {
    struct port *port;

    uint8_t sample[ECHO_SAMPLE];
    size_t sample_size; /* 0: nothing is being compared */
    size_t matched;
    unsigned contrary; /* requests in a row that speak against `suspects_echo` */
    bool suspects_echo;

    /* Since the last valid frame from any slave. */
    unsigned timeouts, reopenings;
    uint64_t deaf_since_us;
};

struct bus_diagnosis *diagnosis_new(struct port *port)
{
    struct bus_diagnosis *diagnosis = calloc(1, sizeof *diagnosis);
    if (diagnosis)
        diagnosis->port = port;
    return diagnosis;
}

static void suspect_echo(struct bus_diagnosis *diagnosis, bool suspects)
{
    struct port *port = diagnosis->port;
    if (suspects && !diagnosis->suspects_echo)
        hub_raise(port->hub, port_event(port, &echo, 0), SAY_ECHO);
    else if (!suspects && diagnosis->suspects_echo)
        hub_raise(port->hub, port_event(port, &echo_ended, 0), SAY_ECHO_ENDED);
    diagnosis->suspects_echo = suspects;
    diagnosis->contrary = 0;
}

void diagnosis_free(struct bus_diagnosis *diagnosis)
{
    if (diagnosis)
        suspect_echo(diagnosis, false);
    free(diagnosis);
}

/* Echoes. */

static void judge(struct bus_diagnosis *diagnosis, bool was_echoed)
{
    diagnosis->sample_size = 0;
    diagnosis->contrary = was_echoed == diagnosis->suspects_echo ? 0 : diagnosis->contrary + 1;
    if (diagnosis->contrary == ECHO_AFTER)
        suspect_echo(diagnosis, was_echoed);
}

void diagnosis_note_written(struct bus_diagnosis *diagnosis, const struct transaction *transaction)
{
    if (diagnosis->sample_size)
        judge(diagnosis, false);
    if (diagnosis->port->config->echo) {
        suspect_echo(diagnosis, false);
    } else if (!transaction->facts.reply_repeats && !transaction->facts.responds) {
        diagnosis->sample_size = (size_t)min_u64(transaction->frame.size, ECHO_SAMPLE);
        diagnosis->matched = 0;
        memcpy(diagnosis->sample, transaction->frame.bytes, diagnosis->sample_size);
    }
}

void diagnosis_note_input(struct bus_diagnosis *diagnosis, struct frame bytes)
{
    for (size_t i = 0; i < bytes.size && diagnosis->sample_size; i++) {
        uint8_t byte = bytes.bytes[i];
        bool is_glitch = !diagnosis->matched && (byte == 0x00 || byte == 0xFF);
        if (byte == diagnosis->sample[diagnosis->matched]) {
            if (++diagnosis->matched == diagnosis->sample_size)
                judge(diagnosis, true);
        } else if (!is_glitch) {
            judge(diagnosis, false);
        }
    }
}

/* Deafness. */

void diagnosis_note_frame(struct bus_diagnosis *diagnosis)
{
    diagnosis->timeouts = diagnosis->reopenings = 0;
}

void diagnosis_note_timeout(struct bus_diagnosis *diagnosis, const struct transaction *transaction)
{
    struct port *port = diagnosis->port;
    struct hub *hub = port->hub;
    enum device_kind kind = port->config->device.kind;
    if (!diagnosis->timeouts++)
        diagnosis->deaf_since_us = transaction->written_us;
    uint64_t deaf_us = hub->now_us - diagnosis->deaf_since_us;
    /* A pseudo-terminal or a listener is opened by the equipment, which we would only cut off. */
    if (!hub->io.reopen || kind == DEVICE_PTY || device_is_listener(&port->config->device) ||
        !port->stats.up || port->console || diagnosis->timeouts < DEAF_AFTER_POLLS ||
        deaf_us < doubled(DEAF_AFTER_US, diagnosis->reopenings, MAX_DEAF_US))
        return;
    hub_raise(hub, port_event(port, diagnosis->reopenings ? &event_detail : &reopened, 0), SAY_DEAF,
              (unsigned)(deaf_us / SECONDS(1)));
    diagnosis->timeouts = 0;
    diagnosis->reopenings++;
    hub->io.reopen(port->device);
}
