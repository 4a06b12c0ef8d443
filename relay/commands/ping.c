#include "relay/client/client.h"
#include "relay/config/values.h"
#include "relay/io/loop.h"
#include "relay/render/safe_text.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    DEFAULT_COUNT = 4,
    DEFAULT_SIZE = 16,
    DEFAULT_INTERVAL_US = 200000,
    RELAY_WAIT_US = 20000000,
    REMEMBERED = 64, /* probes whose late echoes still count */
};

extern const struct command ping_command;

struct tally {
    char name[SAFE_TEXT_SIZE(CONFIG_NAME_SIZE)];
    uint32_t echoes;
    double least_ms, total_ms, most_ms;
};

struct probe {
    uint64_t sent_us;
    unsigned echoed; /* a bit for each hop */
};

struct ping {
    struct client client;
    struct request request; /* its `sequence` counts the probes sent */
    uint32_t count;
    uint64_t interval_us;
    struct probe probes[REMEMBERED];
    struct tally hops[LINK_MAX_HOPS + 1]; /* the target, then the repeaters */
};

static void count_echo(struct tally *tally, const char *name, double time_ms)
{
    safe_text_from_utf8(name, strlen(name), tally->name, sizeof tally->name);
    if (tally->echoes++ == 0 || time_ms < tally->least_ms)
        tally->least_ms = time_ms;
    if (time_ms > tally->most_ms)
        tally->most_ms = time_ms;
    tally->total_ms += time_ms;
}

static void take_echo(struct ping *ping, const struct record *echo)
{
    struct probe *probe = &ping->probes[echo->number % REMEMBERED];
    if (echo->number == 0 || ping->request.sequence - echo->number >= REMEMBERED ||
        echo->hop > LINK_MAX_HOPS || probe->echoed >> echo->hop & 1)
        return;
    probe->echoed |= 1U << echo->hop;
    struct tally *tally = &ping->hops[echo->hop];
    double time_ms = (double)(loop_now_us() - probe->sent_us) / 1000;
    count_echo(tally, echo->name, time_ms);
    if (echo->hop)
        printf("probe %" PRIu64 ": hop %u, %s, %.2f ms\n", echo->number, echo->hop, tally->name,
               time_ms);
    else
        printf("probe %" PRIu64 ": %" PRIu32 " bytes from %s, %.2f ms%s\n", echo->number,
               ping->request.size, tally->name, time_ms,
               echo->number == ping->request.sequence ? "" : " (late)");
    fflush(stdout);
}

/* Until the deadline, or until the target has echoed `awaited`. False when ping should stop. */
static bool listen_until(struct ping *ping, uint64_t deadline_us, const struct probe *awaited)
{
    while (!(awaited && awaited->echoed & 1)) {
        struct record record;
        enum client_event event = client_next(&ping->client, deadline_us, &record);
        if (event != CLIENT_RECORD)
            return event == CLIENT_TIMEOUT;
        if (record.type == RECORD_PROBED && awaited)
            deadline_us = awaited->sent_us + record.number * 1000;
        else if (record.type == RECORD_ECHO)
            take_echo(ping, &record);
    }
    return true;
}

/* One at a time, so that a slow radio is measured rather than filled. */
static bool send_probe(struct ping *ping)
{
    struct probe *probe = &ping->probes[++ping->request.sequence % REMEMBERED];
    *probe = (struct probe){.sent_us = loop_now_us()};
    if (!client_ask(&ping->client, &ping->request) ||
        !listen_until(ping, probe->sent_us + RELAY_WAIT_US, probe))
        return false;
    uint64_t now_us = loop_now_us(), next_us = probe->sent_us + ping->interval_us;
    if (probe->echoed & 1) {
        /* The echo's acknowledgements are still on the air. */
        next_us = max_u64(next_us, now_us + (now_us - probe->sent_us) / 2);
    } else {
        printf("probe %" PRIu32 ": no echo\n", ping->request.sequence);
        fflush(stdout);
    }
    return ping->request.sequence < ping->count && listen_until(ping, next_us, NULL);
}

static void print_tally(const char *name, const struct tally *tally, uint32_t sent)
{
    printf("%s: %" PRIu32 " sent, %" PRIu32 " received, %.0f%% loss", name, sent, tally->echoes,
           100.0 * (sent - tally->echoes) / sent);
    if (tally->echoes)
        printf(", round trip min/avg/max %.2f/%.2f/%.2f ms", tally->least_ms,
               tally->total_ms / tally->echoes, tally->most_ms);
    putchar('\n');
}

static int measure(struct ping *ping)
{
    client_catch_interrupts();
    while (send_probe(ping))
        continue;
    if (client_close(&ping->client) != EXIT_DONE)
        return ping->client.exit_status;
    putchar('\n');
    for (unsigned hop = 1; hop <= LINK_MAX_HOPS; hop++)
        if (ping->hops[hop].echoes) {
            printf("hop %u, ", hop);
            print_tally(ping->hops[hop].name, &ping->hops[hop], ping->request.sequence);
        }
    print_tally(ping->request.peer, &ping->hops[0], ping->request.sequence);
    return ping->hops[0].echoes ? EXIT_DONE : EXIT_FAILED;
}

static bool take_number(const char *option, uint32_t lowest, uint32_t highest, uint32_t *number)
{
    if (!parse_number(optarg, number) && lowest <= *number && *number <= highest)
        return true;
    command_misused(&ping_command, "%s takes %" PRIu32 " to %" PRIu32 ", not \"%s\"", option,
                    lowest, highest, optarg);
    return false;
}

static bool take_duration(const char *option, uint64_t least_us, uint64_t *duration_us)
{
    if (!parse_duration(optarg, duration_us) && least_us <= *duration_us &&
        *duration_us <= MINUTES(60))
        return true;
    command_misused(&ping_command, "%s takes a time such as 500ms or 2s, up to 60min, not \"%s\"",
                    option, optarg);
    return false;
}

static bool take_option(struct ping *ping, int letter)
{
    uint64_t timeout_us = 0;
    switch (letter) {
    case 'n':
        return take_number("--count", 1, UINT16_MAX, &ping->count);
    case 's':
        return take_number("--size", PING_MIN_SIZE, PING_MAX_SIZE, &ping->request.size);
    case 'i':
        return take_duration("--interval", 0, &ping->interval_us);
    case 't':
        if (!take_duration("--timeout", 1000, &timeout_us))
            return false;
        ping->request.timeout_ms = (uint32_t)(timeout_us / 1000);
        return true;
    default:
        return client_take_option(&ping->client, letter);
    }
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG,
                                            {"count", required_argument, NULL, 'n'},
                                            {"size", required_argument, NULL, 's'},
                                            {"interval", required_argument, NULL, 'i'},
                                            {"timeout", required_argument, NULL, 't'},
                                            {0}};
    struct ping ping = {.client = {.command = &ping_command},
                        .request = {.verb = VERB_PING, .size = DEFAULT_SIZE},
                        .count = DEFAULT_COUNT,
                        .interval_us = DEFAULT_INTERVAL_US};
    for (int letter; (letter = command_option(&ping_command, argc, argv, "c:", options)) != -1;)
        if (!take_option(&ping, letter))
            return EXIT_USAGE;
    if (argc - optind != 1)
        return command_misused(&ping_command, "expected the name of one peer");
    if (!client_take_name(&ping.client, argv[optind], ping.request.peer))
        return EXIT_USAGE;
    return measure(&ping);
}

const struct command ping_command = {
    .name = "ping",
    .summary = "Measure the round trip and the loss to a peer",
    .help = "Usage: farwire ping [-c FILE] [OPTION...] PEER\n"
            "\n"
            "Sends probes over the running relay's link. They are never sent again, so the loss\n"
            "is the link's own. Each repeater on the way answers for its hop. The exit status is\n"
            "1 when nothing came back from the peer.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG "  --count N        how many probes (4)\n"
            "  --size BYTES     of each probe and its echo, from 5 (16)\n"
            "  --interval TIME  the least time from one probe to the next (200ms)\n"
            "  --timeout TIME   how long to wait for each echo (to suit the link)\n"
            "\n"
            "Example:\n"
            "  farwire ping --count 20 --size 200 sign-12\n",
    .run = run,
};
