#include "relay/management/status/causes.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    FEW_POLLS = 3,
    MANY_RETURNS = 4,    /* more than someone who sets a site up usually makes */
    FEW_NOISE_BYTES = 8, /* a line driver that switches on makes a byte or two */
    HIGH_LOSS_PPM = 250000,
    LITTLE_AIR_SHARE = 50,
};

__attribute__((format(printf, 2, 3))) static void say(struct row *row, const char *format, ...)
{
    char text[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    row_add_text(row, "", text);
}

static void say_down(struct row *row, const char *trouble)
{
    say(row, "%s", trouble ? trouble : "it is not open yet");
}

void causes_of_link(struct row *row, const struct link_config *link,
                    const struct link_medium_status *status, const char *trouble)
{
    uint64_t unreadable = status->drops[LINK_DROP_MALFORMED] + status->drops[LINK_DROP_STRANGER];
    if (!status->up)
        say_down(row, trouble);
    else if (unreadable >= FEW_POLLS && unreadable >= status->packets_in && link->udp.host)
        say(row, "nothing that arrives is from a known peer: compare the ids at both ends");
    else if (unreadable >= FEW_POLLS && unreadable >= status->packets_in)
        say(row, "nothing that arrives is from a known peer: check the modem's baud rate and "
                 "\"framing\", and compare the ids at both ends");
    if (status->air_used_us && status->air_left_us <= status->air_used_us / LITTLE_AIR_SHARE)
        say(row, "this hour's air time is used up: poll less often, or use \"mirror\"");
}

/* The run may be the start of a good frame, so it must be longer than a few of the usual ones. */
static bool hears_only_noise(const struct port_stats *stats)
{
    uint64_t faults = 0, usual_size = stats->frames_in ? stats->good_bytes / stats->frames_in : 0;
    for (unsigned fault = 0; fault < FAULT_COUNT; fault++)
        faults += stats->drops[fault];
    return faults && stats->noise_run >= FEW_NOISE_BYTES + FEW_POLLS * usual_size;
}

static void say_noise(struct row *row, const struct port_config *port)
{
    const struct serial_settings *serial = &port->device.serial;
    if (port->device.kind == DEVICE_SERIAL)
        say(row,
            "nothing but noise: check the baud rate and parity (%" PRIu32
            " %u%c%u here), the wiring, "
            "and that the equipment speaks %s",
            serial->baud, serial->data_bits, serial->parity, serial->stop_bits,
            port->protocol->name);
    else
        say(row,
            "nothing but noise: check that the equipment speaks %s, and the baud rate and wiring "
            "behind "
            "any converter",
            port->protocol->name);
}

void causes_of_port(struct row *row, const struct port_config *port, const struct port_stats *stats,
                    const char *trouble)
{
    if (!stats->up)
        say_down(row, trouble);
    else if (hears_only_noise(stats))
        say_noise(row, port);
    if (*stats->complaint)
        say(row, "%s", stats->complaint);
    if (stats->drops[DROP_NO_ROUTE] && stats->drops[DROP_NO_ROUTE] >= stats->frames_in)
        say(row, "no request has had a route: add a \"route\" for the addresses that "
                 "\"farwire monitor\" shows");
    if (stats->drops[DROP_NO_MASTER] >= FEW_POLLS && stats->frames_out == 0 &&
        !port->report_to.peer && port->wired_to == WIRED_TO_SLAVE)
        say(row, "the equipment sends unasked, and no master is known: set \"report-to\", or "
                 "check \"wired-to\"");
}

static void say_silence(struct row *row, const char *symptom, const struct port_config *port,
                        const struct slave_stats *stats, const struct peer_config *peer,
                        bool peer_is_up)
{
    if (port->wired_to == WIRED_TO_SLAVE || !peer)
        say(row, "%s: check its address, power, wiring and baud rate", symptom);
    else if (!peer_is_up)
        say(row, "%s, because %s is down", symptom, peer->name);
    else if (stats->refused)
        say(row, "%s, because %s refuses the requests: the port's status says why", symptom,
            peer->name);
    else
        say(row, "%s, though %s is up: check its address, power, wiring and baud rate", symptom,
            peer->name);
}

static void say_lateness(struct row *row, const struct port_config *port)
{
    const char *other_remedy = port->wired_to == WIRED_TO_SLAVE ? ", or \"reply-timeout\" here"
                               : port->mirror_us ? "; the mirror answers only reads that it repeats"
                                                 : ", or use \"mirror\"";
    say(row,
        "replies arrive late, after the master's next request or its leaving: lengthen the "
        "master's timeout%s",
        other_remedy);
}

void causes_of_slave(struct row *row, const struct port_config *port,
                     const struct slave_stats *stats, const struct peer_config *peer,
                     bool peer_is_up)
{
    bool is_late = stats->recent_late & 1 || __builtin_popcount(stats->recent_late) > 1;
    bool is_stale = port->mirror_us && __builtin_popcount(stats->recent_stale) >= FEW_POLLS;
    if (stats->last_answer_us == LINK_NEVER && (stats->timeouts || stats->polls >= FEW_POLLS))
        say_silence(row, "the slave never answers", port, stats, peer, peer_is_up);
    else if (stats->silent_polls >= FEW_POLLS)
        say_silence(row, "the slave has stopped answering", port, stats, peer, peer_is_up);
    else if (is_stale)
        say(row, "mirrored replies are too old to use, as the link or the site's bus is slow: "
                 "raise \"mirror-max-age\"");
    else if (is_late)
        say_lateness(row, port);
}

static bool has_open_link(const struct exchange *exchange, const struct peer_config *peer,
                          uint64_t now_us)
{
    for (size_t i = 0; i < LINK_MAX_PATHS && peer->links[i]; i++)
        if (link_medium_status(exchange_medium(exchange, peer->links[i]), now_us).up)
            return true;
    return false;
}

static void say_why_unreachable(struct row *row, const struct link_peer_status *status)
{
    const struct link_peer_counters *counters = &status->counters;
    bool was_heard = status->last_heard_us != LINK_NEVER;
    uint64_t failures = counters->drops[LINK_DROP_HANDSHAKE];
    if (failures && was_heard)
        say(row,
            "it has stopped answering, and %" PRIu64
            " handshakes have failed: if that count grows, the keys differ",
            failures);
    else if (failures)
        say(row, "handshakes fail: the keys differ at the two ends");
    else if (counters->drops[LINK_DROP_VERSION] && !was_heard)
        say(row, "handshakes fail: the two ends have no version in common; upgrade the older");
    else if (was_heard)
        say(row, "it has stopped answering: check its power and its link");
    else if (counters->handshakes_sent)
        say(row, "no answer to handshakes: it is off or out of reach, or the ids or keys differ");
    else
        say(row, "it has never called: it is off or out of reach, or has no \"endpoint\" for us");
}

static void say_why_cut_off(struct row *row, const struct exchange *exchange,
                            const struct peer_config *repeater, bool was_heard)
{
    if (!link_peer_status(exchange_peer(exchange, repeater)).up)
        say(row, "its repeater %s is down", repeater->name);
    else if (was_heard)
        say(row,
            "it has stopped answering through %s: check its power; \"farwire ping\" shows the last "
            "hop that answers",
            repeater->name);
    else
        say(row, "no answer through %s: check \"repeater\" and the peers there", repeater->name);
}

void causes_of_peer(struct row *row, const struct exchange *exchange,
                    const struct peer_config *peer, const struct link_config *link, uint64_t now_us)
{
    struct link_peer_status status = link_peer_status(exchange_peer(exchange, peer));
    const struct peer_stats *stats = exchange_peer_stats(exchange, peer);
    if (stats->quick_returns >= MANY_RETURNS && now_us < stats->returned_us + PEER_STEADY_US)
        say(row, "it keeps coming and going: its power or its link is unsteady, or two relays run "
                 "with its file");
    if (status.up) {
        if (status.loss_ppm >= HIGH_LOSS_PPM)
            say(row, "many packets are lost: the signal is weak, or the link is congested");
        if (link && link != peer->links[0])
            say(row, "it is on its backup link: it does not answer on %s", peer->links[0]->name);
        if (status.counters.drops[LINK_DROP_NOT_FORWARDED] && !exchange_config(exchange)->repeater)
            say(row, "it has sent messages for other relays: set \"repeater = yes\" here, or "
                     "correct \"via\"");
    } else if (peer->via) {
        say_why_cut_off(row, exchange, peer->via, status.last_heard_us != LINK_NEVER);
    } else if (!has_open_link(exchange, peer, now_us)) {
        say(row, "link %s is down", peer->links[0]->name);
    } else {
        say_why_unreachable(row, &status);
    }
}
