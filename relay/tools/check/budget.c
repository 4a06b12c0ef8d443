#include "relay/tools/check/budget.h"

#include "link/base/units.h"
#include "link/medium/air_time.h"
#include "protocols/core/module.h"
#include "protocols/equipment/poller.h"

enum {
    REQUEST_SIZE = 16,
    REPLY_SIZE = 32,
    REQUEST_PACKET_SIZE = 18, /* with a short tag */
    REPLY_PACKET_SIZE = 30,
    FULL_TAG_EXTRA = 8,
};

struct poll_budget {
    uint64_t request_air_us, reply_air_us;
    uint64_t mean_us, longest_us; /* from relay to relay and back */
};

static struct poll_budget budget_of(const struct link_medium_settings *medium)
{
    size_t extra = medium->tag == LINK_TAG_FULL ? FULL_TAG_EXTRA : 0;
    size_t request = REQUEST_PACKET_SIZE + extra, reply = REPLY_PACKET_SIZE + extra;
    struct medium_wait wait = medium_modem_wait(medium);
    uint64_t fixed_us = medium_transit_us(medium, request) + medium_transit_us(medium, reply) +
                        medium->turnaround_us;
    return (struct poll_budget){.request_air_us = medium_air_us(medium, request),
                                .reply_air_us = medium_air_us(medium, reply),
                                .mean_us = fixed_us + wait.least_us + wait.most_us,
                                .longest_us = fixed_us + 2 * wait.most_us};
}

static unsigned long long in_ms(uint64_t duration_us)
{
    return (duration_us + 999) / 1000;
}

struct reply_time {
    const struct protocol *protocol;
    uint64_t us;
};

static uint64_t note_reply_time(void *user, struct frame request, uint64_t now_us)
{
    (void)now_us;
    struct reply_time *time = user;
    struct frame_context context = {.origin = FROM_MASTER, .max_frame = PROTOCOL_MAX_FRAME};
    time->us = time->protocol->inspect(request, &context).reply_timeout_us;
    return 0;
}

/* A protocol's reply time depends on the command, so we take the one that `poll` would send. */
static uint64_t master_timeout_us(const struct port_config *port)
{
    struct reply_time time = {port->protocol, 0};
    if (port->master_timeout_us || port->reply_timeout_us)
        return port->master_timeout_us ? port->master_timeout_us : port->reply_timeout_us;
    if (poller_offers(port->protocol, QUERY_VALUES)) {
        struct poller_settings settings = {.protocol = port->protocol,
                                           .master = POLLER_USUAL_MASTER,
                                           .channels = &(uint32_t){100},
                                           .channel_count = 1};
        struct poller *poller =
            poller_new(&settings, &(struct poller_sink){.user = &time, .send = note_reply_time});
        if (poller)
            poller_run(poller, 0);
        poller_free(poller);
    }
    return time.us ? time.us : USUAL_REPLY_TIMEOUT_US;
}

/* The hops over this link to that peer, as far as this file tells. */
static unsigned hops_over(const struct link_config *link, const struct peer_config *peer)
{
    if (!peer || !config_peer_uses(peer->via ? peer->via : peer, link))
        return 0;
    return peer->via ? 2 : 1;
}

static unsigned most_hops(const struct link_config *link, const struct port_config *port)
{
    unsigned hops = hops_over(link, port->default_route.peer);
    for (size_t i = 0; i < port->route_count; i++)
        hops = (unsigned)max_u64(hops, hops_over(link, port->routes[i].target.peer));
    return port->wired_to == WIRED_TO_MASTER && !port->protocol->byte_pipe ? hops : 0;
}

/* A relay stores whole frames, so the master also waits while both cross the far cable, and the
 * reply its own. The far cable is taken to be as fast as this one. */
static void print_port(const struct link_config *link, const struct port_config *port, FILE *out)
{
    unsigned hops = most_hops(link, port);
    if (!hops)
        return;
    uint64_t cables_us =
        (uint64_t)(REQUEST_SIZE + 2 * REPLY_SIZE) * serial_byte_us(&port->device.serial);
    uint64_t poll_us = hops * budget_of(&link->medium).longest_us + cables_us;
    uint64_t timeout_us = master_timeout_us(port);
    fprintf(out, "  port %s: up to %llu ms with the cables%s; its master waits %llu ms%s%s\n",
            port->name, in_ms(poll_us), hops > 1 ? " and a repeater" : "", in_ms(timeout_us),
            port->master_timeout_us ? "" : " by default",
            port->mirror_us ? ", but mirrored polls are answered at once" : "");
    if (poll_us > timeout_us && !port->mirror_us)
        fprintf(
            out,
            "    too slow: give the master %llu ms or more and say so in \"master-timeout\", or "
            "use \"mirror\"\n",
            in_ms(poll_us * 3 / 2) / 100 * 100 + 100);
}

static void print_link(const struct link_config *link, FILE *out)
{
    const struct link_medium_settings *medium = &link->medium;
    struct poll_budget budget = budget_of(medium);
    fprintf(out, "link %s: a typical poll and its reply take %llu ms", link->name,
            in_ms(budget.mean_us));
    if (budget.longest_us != budget.mean_us)
        fprintf(out, " on average, and up to %llu ms with the modem's own wait",
                in_ms(budget.longest_us));
    unsigned long long channel = MINUTES(60) / budget.mean_us;
    fprintf(out, "\n  the channel carries at most %llu polls an hour\n", channel);
    uint64_t allowed_us = MINUTES(60) / MILLION * medium->duty_ppm;
    unsigned long long polls = allowed_us / budget.request_air_us,
                       replies = allowed_us / budget.reply_air_us;
    if (medium->duty_ppm && replies < channel)
        fprintf(out,
                "  a duty cycle of %g%% allows a centre %llu polls an hour, for all its sites "
                "together, and one site %llu replies\n",
                medium->duty_ppm / 10000.0, polls < channel ? polls : channel, replies);
}

void budget_print(const struct config *config, FILE *out)
{
    for (const struct link_config *link = config->links; link < config->links + config->link_count;
         link++) {
        if (!medium_is_paced(&link->medium))
            continue;
        print_link(link, out);
        for (size_t i = 0; i < config->port_count; i++)
            print_port(link, &config->ports[i], out);
    }
}
