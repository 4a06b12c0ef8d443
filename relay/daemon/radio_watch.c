#include "relay/daemon/radio_watch.h"

#include "link/medium/defaults.h"

#include <stdio.h>
#include <stdlib.h>

static const struct event_kind modem_faulty = {"modem_faulty", EVENT_FAULT, NULL};
static const struct event_kind modem_works = {"modem_works", EVENT_RECOVERY, "modem_faulty"};
static const struct event_kind modem_restarted = {"modem_restarted", EVENT_NOTE, NULL};
static const struct event_kind ends_differ = {"radio_settings_differ", EVENT_FAULT, NULL};
static const struct event_kind ends_agree = {"radio_settings_agree", EVENT_RECOVERY,
                                             "radio_settings_differ"};
static const struct event_kind air_time_wrong = {"air_time_wrong", EVENT_FAULT, NULL};
static const struct event_kind air_time_right = {"air_time_right", EVENT_RECOVERY,
                                                 "air_time_wrong"};

enum { TEXT_SIZE = 300 };

struct radio_review {
    const struct link_config *link;
    const struct event_sink *events;
    uint64_t now_us;
};

static void tell(const struct radio_review *review, const struct event_kind *kind, const char *text)
{
    event_raise(review->events, (struct relay_event){.kind = kind, .link = review->link},
                review->now_us, "%s", text);
}

static void explain_refusal(const struct modem_status *modem, char text[TEXT_SIZE])
{
    static const struct {
        const char *key, *before, *after;
        double scale;
    } settings[] = {
        [MODEM_FREQUENCY] = {"frequency", "", "MHz", 1e-6},
        [MODEM_BANDWIDTH] = {"lora", "", "kHz", 1e-3},
        [MODEM_SPREADING] = {"lora", "SF", "", 1},
        [MODEM_CODING] = {"lora", "4/", "", 1},
        [MODEM_POWER] = {"power", "", "dBm", 1},
    };
    if (modem->setting == MODEM_RADIO_ON)
        snprintf(text, TEXT_SIZE,
                 "the modem refuses to turn its radio on: check `frequency` and its firmware");
    else if (modem->fault == MODEM_IGNORES)
        snprintf(text, TEXT_SIZE, "the modem does not confirm `%s`: check that and its firmware",
                 settings[modem->setting].key);
    else
        snprintf(
            text, TEXT_SIZE, "the modem refuses `%s`, and reports %s%.9g%s: set what it can do",
            settings[modem->setting].key, settings[modem->setting].before,
            (double)modem->value * settings[modem->setting].scale, settings[modem->setting].after);
}

static const char *explain(const struct modem_status *modem, const struct link_config *link,
                           char text[TEXT_SIZE])
{
    switch (modem->fault) {
    case MODEM_FINE:
        return "the modem works";
    case MODEM_SILENT:
        snprintf(text, TEXT_SIZE,
                 "the modem does not answer as %s: check `modem`, `serial` and its firmware",
                 medium_modem_name(link->medium.modem));
        break;
    case MODEM_REFUSES:
    case MODEM_IGNORES:
        explain_refusal(modem, text);
        break;
    case MODEM_REPORTS_ERROR:
        snprintf(text, TEXT_SIZE,
                 "the modem reports error %u: check its settings, its supply and its radio",
                 (unsigned)modem->value);
        break;
    case MODEM_IS_RNODE:
        return "the modem is an RNode, which a TNC's commands would retune: set `modem = rnode`";
    case MODEM_AT_PROMPT:
        return link->medium.init.size
                   ? "the TNC stays at its command prompt: check that `init` turns KISS on"
                   : "the TNC is at its command prompt, not in KISS mode: add `init = KISS "
                     "ON\\rRESTART\\r`, or what its manual says";
    case MODEM_SPEAKS_KISS:
        return "the modem sends KISS frames: set `framing = kiss`, as at the other end";
    case MODEM_SPEAKS_STREAM:
        return "the modem sends no KISS frames, but those of a stream: set `framing = stream`, as "
               "at the other end";
    case MODEM_APPENDS_LEVEL:
        return "a byte follows each packet, as an EBYTE module's signal level does: set `modem = "
               "ebyte`";
    case MODEM_SPEAKS_NOISE:
        return "what the modem sends is not packets: check `serial` and `framing`";
    }
    return text;
}

static void review_modem(struct radio_watch *watch, const struct radio_review *review,
                         struct modem_status modem)
{
    char text[TEXT_SIZE];
    const struct modem_status *told = &watch->modem;
    if (modem.restarts != told->restarts && !modem.fault && !told->fault)
        tell(review, &modem_restarted, "the modem has restarted, and is set up again");
    if (modem.fault != told->fault || (modem.fault && modem.value != told->value))
        tell(review, modem.fault ? &modem_faulty : &modem_works,
             explain(&modem, review->link, text));
    watch->modem = modem;
}

static void explain_difference(const struct link_config *link, const struct peer_config *peer,
                               const struct link_radio_doubts *doubts, char text[TEXT_SIZE])
{
    snprintf(text, TEXT_SIZE,
             "the settings differ: %s reckons with %u bit/s and a key-up of %u ms, and we with %u "
             "bit/s and %u ms; give both ends the same %s",
             peer->name, doubts->their_rate_bps, doubts->their_key_up_us / 1000,
             link->medium.air_rate_bps, link->medium.key_up_us / 1000,
             link->medium.lora.bandwidth_hz ? "`lora`" : "`air-rate` and `key-up`");
}

static void explain_air_time(const struct link_config *link, int64_t unexplained_us,
                             char text[TEXT_SIZE])
{
    bool is_slower = unexplained_us > 0;
    snprintf(text, TEXT_SIZE,
             "the measured air time of a packet is about %lld ms %s than the settings say: %s",
             llabs(unexplained_us) / 1000, is_slower ? "longer" : "shorter",
             link->medium.lora.bandwidth_hz ? "check that `lora` is what the modem uses"
             : is_slower                    ? "raise `key-up`, or lower `air-rate`"
                                            : "lower `key-up`, or raise `air-rate`");
}

/* One slow site has a slow host. The settings are blamed when most peers measure the same. */
static void review_peers(struct radio_watch *watch, const struct radio_review *review,
                         const struct exchange *exchange)
{
    const struct config *config = exchange_config(exchange);
    const struct link_medium *medium = exchange_medium(exchange, review->link);
    char difference[TEXT_SIZE] = "", air_time[TEXT_SIZE] = "";
    long votes = 0;
    for (const struct peer_config *peer = config->peers; peer < config->peers + config->peer_count;
         peer++) {
        if (!config_peer_uses(peer, review->link))
            continue;
        const struct link_peer *running = exchange_peer(exchange, peer);
        struct link_radio_doubts doubts = link_radio_doubts(running, medium);
        if (doubts.settings_differ && !*difference)
            explain_difference(review->link, peer, &doubts, difference);
        if (doubts.unexplained_us && !*air_time)
            explain_air_time(review->link, doubts.unexplained_us, air_time);
        if (doubts.is_measured)
            votes += doubts.unexplained_us ? 1 : -1;
    }
    if (watch->ends_differ != (*difference != '\0'))
        tell(review, *difference ? &ends_differ : &ends_agree,
             *difference ? difference : "the ends' settings agree");
    watch->ends_differ = *difference;
    if (votes && watch->air_time_is_off != (votes > 0)) {
        watch->air_time_is_off = votes > 0;
        tell(review, votes > 0 ? &air_time_wrong : &air_time_right,
             votes > 0 ? air_time : "the measured air time fits the settings");
    }
}

void radio_watch_review(struct radio_watch *watch, const struct exchange *exchange,
                        const struct link_config *link, const struct event_sink *events,
                        uint64_t now_us)
{
    struct radio_review review = {link, events, now_us};
    review_modem(watch, &review, link_medium_modem(exchange_medium(exchange, link)));
    review_peers(watch, &review, exchange);
}
